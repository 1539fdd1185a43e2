{{/*
After `helm upgrade --reuse-values`, values that the older chart lacked are absent. So the templates
read those as in (.Values.server).enabled, which allows that.
*/}}

{{/* A release's name may begin with a digit or hold dots, and a Service's may not. */}}
{{- define "shortlist.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-shortlist" .Release.Name) (contains "shortlist" .Release.Name) -}}
{{- if regexMatch "^[0-9]" $name -}}
{{- $name = printf "shortlist-%s" .Release.Name -}}
{{- end -}}
{{- regexReplaceAll "-+$" (.Values.fullnameOverride | default $name | replace "." "-" | trunc 63) "" -}}
{{- end -}}

{{- define "shortlist.serviceAccountName" -}}
{{ .Values.serviceAccountName | default (include "shortlist.fullname" .) }}
{{- end -}}

{{- define "shortlist.selector" -}}
app.kubernetes.io/name: shortlist
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "shortlist.labels" -}}
{{ include "shortlist.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{/* Takes the root context and a map of further labels. */}}
{{- define "shortlist.metadata" -}}
{{- $root := first . -}}
name: {{ include "shortlist.fullname" $root | quote }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- merge (include "shortlist.labels" $root | fromYaml) (last .) | toYaml | nindent 2 }}
{{- end -}}

{{- define "shortlist.server.fullname" -}}
{{ include "shortlist.fullname" . | trunc 56 | trimSuffix "-" }}-server
{{- end -}}

{{/* It has another name than the workers', whose selector cannot be narrowed in an upgrade. */}}
{{- define "shortlist.server.selector" -}}
app.kubernetes.io/name: shortlist-server
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "shortlist.server.labels" -}}
{{ merge (include "shortlist.server.selector" . | fromYaml) (include "shortlist.labels" . | fromYaml) | toYaml }}
{{- end -}}

{{- define "shortlist.server.metadata" -}}
{{- $root := first . -}}
name: {{ include "shortlist.server.fullname" $root }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- merge (include "shortlist.server.labels" $root | fromYaml) (last .) | toYaml | nindent 2 }}
{{- end -}}

{{/*
The worker's config file. Helm's toToml will not do: it writes every number from a values file as
a float, and librdkafka refuses 1e+06. JSON's strings, numbers and booleans are valid TOML.
*/}}
{{- define "shortlist.config" -}}
{{- range $key, $value := .Values.config }}
{{- if not (kindIs "invalid" $value) }}
{{ $key }} = {{ include "shortlist.toml" $value }}
{{- end }}
{{- end }}
{{- end -}}

{{- define "shortlist.toml" -}}
{{- $parts := list -}}
{{- if kindIs "map" . -}}
  {{- range $key, $value := . -}}
    {{- if not (kindIs "invalid" $value) -}}
      {{- $parts = append $parts (printf "%s = %s" (toRawJson $key) (include "shortlist.toml" $value)) -}}
    {{- end -}}
  {{- end -}}
  {{- printf "{%s}" (join ", " $parts) -}}
{{- else if kindIs "slice" . -}}
  {{- range . -}}
    {{- $parts = append $parts (include "shortlist.toml" .) -}}
  {{- end -}}
  {{- printf "[%s]" (join ", " $parts) -}}
{{- else -}}
  {{- toRawJson . -}}
{{- end -}}
{{- end -}}
