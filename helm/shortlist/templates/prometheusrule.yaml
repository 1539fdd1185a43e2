{{- if .Values.prometheusRule.enabled }}
{{- /* The Operator names a job after its Service. */}}
{{- $release := printf "job=%q, namespace=%q" (include "shortlist.fullname" .) .Release.Namespace }}
{{- $server := printf "job=%q, namespace=%q" (include "shortlist.server.fullname" .) .Release.Namespace }}
{{- $docs := .Values.prometheusRule.docsUrl | default "docs" | trimSuffix "/" }}
{{- $rules := .Files.Get "files/alerts.yaml" | replace "{job=\"shortlist-server\"}" (printf "{%s}" $server) | replace "job=\"shortlist\"" $release | replace "runbook_url: docs" (print "runbook_url: " $docs) -}}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "shortlist.metadata" (list . .Values.prometheusRule.labels) | nindent 2 }}
spec:
  {{- $rules | fromYaml | toYaml | nindent 2 }}
{{- end }}
