{{/* What the workers' pods and the server's have in common. */}}

{{- define "shortlist.environment" -}}
{{- $tls := .Values.tls -}}
{{- $sasl := .Values.sasl -}}
# Variables rather than flags, so that `kubectl exec … shortlist show` has them too.
env:
  - name: SHORTLIST_CONFIG
    value: /etc/shortlist/config/shortlist.toml
  {{- if or $tls.enabled $tls.ca.existingSecret $tls.client.existingSecret }}
  - name: SHORTLIST_TLS
    value: "true"
  {{- end }}
  {{- if $tls.ca.existingSecret }}
  - name: SHORTLIST_TLS_CA_FILE
    value: /etc/shortlist/secrets/ca.crt
  {{- end }}
  {{- if $tls.client.existingSecret }}
  - name: SHORTLIST_TLS_CERT_FILE
    value: /etc/shortlist/secrets/tls.crt
  - name: SHORTLIST_TLS_KEY_FILE
    value: /etc/shortlist/secrets/tls.key
  {{- if $tls.client.passwordKey }}
  - name: SHORTLIST_TLS_KEY_PASSWORD_FILE
    value: /etc/shortlist/secrets/tls.password
  {{- end }}
  {{- end }}
  {{- if $sasl.existingSecret }}
  - name: SHORTLIST_SASL_MECHANISM
    value: {{ $sasl.mechanism }}
  - name: SHORTLIST_SASL_USERNAME
    {{- if $sasl.username }}
    value: {{ quote $sasl.username }}
    {{- else }}
    valueFrom:
      secretKeyRef:
        name: {{ quote $sasl.existingSecret }}
        key: {{ quote $sasl.usernameKey }}
    {{- end }}
  - name: SHORTLIST_SASL_PASSWORD_FILE
    value: /etc/shortlist/secrets/sasl.password
  {{- end }}
  {{- with .Values.extraEnv }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- with .Values.extraEnvFrom }}
envFrom:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end -}}

{{- define "shortlist.mounts" -}}
{{- $tls := .Values.tls -}}
{{- $sasl := .Values.sasl -}}
{{- $secrets := or $tls.ca.existingSecret $tls.client.existingSecret $sasl.existingSecret -}}
- {name: config, mountPath: /etc/shortlist/config, readOnly: true}
{{- if $secrets }}
- {name: secrets, mountPath: /etc/shortlist/secrets, readOnly: true}
{{- end }}
- {name: tmp, mountPath: /tmp}
# The image's HF_HOME.
- {name: model-cache, mountPath: /tmp/huggingface}
{{- with .Values.extraVolumeMounts }}
{{- toYaml . | nindent 0 }}
{{- end }}
{{- end -}}

{{- define "shortlist.volumes" -}}
{{- $tls := .Values.tls -}}
{{- $sasl := .Values.sasl -}}
{{- $secrets := or $tls.ca.existingSecret $tls.client.existingSecret $sasl.existingSecret -}}
- name: config
  configMap:
    name: {{ include "shortlist.fullname" . | quote }}
{{- if $secrets }}
- name: secrets
  projected:
    defaultMode: 288 # 0440
    sources:
      {{- with $tls.ca.existingSecret }}
      - secret:
          name: {{ quote . }}
          items:
            - {key: {{ quote $tls.ca.key }}, path: ca.crt}
      {{- end }}
      {{- with $tls.client.existingSecret }}
      - secret:
          name: {{ quote . }}
          items:
            - {key: {{ quote $tls.client.certKey }}, path: tls.crt}
            - {key: {{ quote $tls.client.keyKey }}, path: tls.key}
            {{- with $tls.client.passwordKey }}
            - {key: {{ quote . }}, path: tls.password}
            {{- end }}
      {{- end }}
      {{- with $sasl.existingSecret }}
      - secret:
          name: {{ quote . }}
          items:
            - {key: {{ quote $sasl.passwordKey }}, path: sasl.password}
      {{- end }}
{{- end }}
- name: tmp
  emptyDir:
    sizeLimit: 256Mi
- name: model-cache
  {{- with (.Values.modelCache).existingClaim }}
  persistentVolumeClaim:
    claimName: {{ quote . }}
  {{- else }}
  emptyDir: {{ pick (.Values.modelCache | default dict) "sizeLimit" | toJson }}
  {{- end }}
{{- with .Values.extraVolumes }}
{{- toYaml . | nindent 0 }}
{{- end }}
{{- end -}}

{{- define "shortlist.placement" -}}
{{- if or (.Values.serviceAccount).create .Values.serviceAccountName }}
serviceAccountName: {{ include "shortlist.serviceAccountName" . | quote }}
{{- end }}
{{- range $field := list "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
{{- with get $.Values $field }}
{{- dict $field . | toYaml | nindent 0 }}
{{- end }}
{{- end }}
{{- end -}}
