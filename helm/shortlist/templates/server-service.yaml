{{- if (.Values.server).enabled -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "shortlist.server.metadata" (list . dict) | nindent 2 }}
spec:
  selector:
    {{- include "shortlist.server.selector" . | nindent 4 }}
  ports:
    - name: http
      port: {{ .Values.server.port }}
      targetPort: http
{{- end }}
