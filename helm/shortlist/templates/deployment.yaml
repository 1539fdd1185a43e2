apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "shortlist.metadata" (list . dict) | nindent 2 }}
spec:
  {{- if not (.Values.autoscaling).enabled }}
  replicas: {{ .Values.replicaCount }}
  {{- end }}
  # A new pod joins with no slot, and so is ready. This wait lets it take its share.
  minReadySeconds: 15
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels:
      {{- include "shortlist.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "shortlist.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations:
        checksum/config: {{ include "shortlist.config" . | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      # Service links would set variables such as SHORTLIST_METRICS_PORT=tcp://…
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: {{ add .Values.shutdownSeconds 10 }}
      securityContext:
        {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: worker
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - run
            - --metrics-port={{ .Values.metricsPort }}
            - --shutdown-timeout={{ .Values.shutdownSeconds }}s
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          {{- include "shortlist.environment" . | nindent 10 }}
          ports:
            - name: metrics
              containerPort: {{ .Values.metricsPort }}
          # /healthz asks only that the loop turns: an outage or a long restore restarts nothing.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 2
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            {{- toYaml .Values.securityContext | nindent 12 }}
          # So that `kubectl describe pod` shows why a worker refused to start.
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            {{- include "shortlist.mounts" . | nindent 12 }}
      volumes:
        {{- include "shortlist.volumes" . | nindent 8 }}
      topologySpreadConstraints:
        {{- with .Values.topologySpreadConstraints }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "shortlist.selector" . | nindent 14 }}
        {{- end }}
      {{- include "shortlist.placement" . | trim | nindent 6 }}
