{{- if (.Values.autoscaling).enabled -}}
{{- $scaling := .Values.autoscaling -}}
{{- if regexMatch "\"--slots[\"=]|\"SHORTLIST_SLOTS\"" (toJson (list .Values.extraArgs .Values.extraEnv)) -}}
{{- fail "autoscaling must know the number of slots: give it as config.slots, not in extraArgs or extraEnv" -}}
{{- end -}}
{{- $slots := int (.Values.config.slots | default 12) -}}
{{- $most := int ($scaling.maxReplicas | default $slots) -}}
{{- if gt $most $slots -}}
{{- fail (printf "autoscaling.maxReplicas may be at most config.slots, which is %d: further workers would have nothing to do" $slots) -}}
{{- end -}}
{{- if gt (int $scaling.minReplicas) $most -}}
{{- fail (printf "autoscaling.minReplicas may be at most %d, which is autoscaling.maxReplicas or else config.slots" $most) -}}
{{- end -}}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- include "shortlist.metadata" (list . dict) | nindent 2 }}
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: {{ include "shortlist.fullname" . | quote }}
  minReplicas: {{ $scaling.minReplicas }}
  maxReplicas: {{ $most }}
  # Either stage can be the slow one, and the autoscaler follows whichever asks for more workers.
  metrics:
    {{- range $stage, $lag := $scaling.lagPerWorker }}
    - type: Pods
      pods:
        metric:
          name: shortlist_lag_records
          selector:
            matchLabels: {stage: {{ $stage }}}
        target:
          type: AverageValue
          averageValue: {{ int64 $lag | quote }}
    {{- end }}
  behavior:
    {{- toYaml $scaling.behavior | nindent 4 }}
{{- end }}
