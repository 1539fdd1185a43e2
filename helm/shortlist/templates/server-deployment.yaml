{{- if (.Values.server).enabled -}}
{{- $server := .Values.server -}}
{{- $tokens := $server.tokens -}}
{{- $hasTokens := or (not $server.public) $server.allowWrites -}}
{{- if and $hasTokens (not $tokens.existingSecret) -}}
{{- fail "server.tokens.existingSecret must name a Secret, unless the server is public and takes no writes" -}}
{{- end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "shortlist.server.metadata" (list . dict) | nindent 2 }}
spec:
  replicas: {{ $server.replicaCount }}
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      {{- include "shortlist.server.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "shortlist.server.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/config: {{ include "shortlist.config" . | sha256sum | quote }}
        {{- with $server.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: server
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - serve
            - "--host={{ $server.host }}"
            - --port={{ $server.port }}
            {{- if $server.public }}
            - --public
            {{- else }}
            - --token-file=/etc/shortlist/tokens/read
            {{- end }}
            {{- if $server.allowWrites }}
            - --allow-writes
            - --write-token-file=/etc/shortlist/tokens/write
            {{- end }}
            {{- range $server.extraArgs }}
            - {{ quote . }}
            {{- end }}
          {{- include "shortlist.environment" . | nindent 10 }}
          ports:
            - name: http
              containerPort: {{ $server.port }}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          # Ready once it has caught up. It stays ready in an outage, and serves the last lists.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 3
          resources:
            {{- toYaml $server.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            {{- include "shortlist.mounts" . | nindent 12 }}
            {{- if $hasTokens }}
            - {name: tokens, mountPath: /etc/shortlist/tokens, readOnly: true}
            {{- end }}
      volumes:
        {{- include "shortlist.volumes" . | nindent 8 }}
        {{- if $hasTokens }}
        - name: tokens
          projected:
            defaultMode: 288 # 0440
            sources:
              - secret:
                  name: {{ quote $tokens.existingSecret }}
                  items:
                    {{- if not $server.public }}
                    - {key: {{ quote $tokens.readKey }}, path: read}
                    {{- end }}
                    {{- if $server.allowWrites }}
                    - {key: {{ quote $tokens.writeKey }}, path: write}
                    {{- end }}
        {{- end }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "shortlist.server.selector" . | nindent 14 }}
      {{- include "shortlist.placement" . | trim | nindent 6 }}
{{- end }}
