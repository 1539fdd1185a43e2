# The worker's config file: any key of docs/settings.md. Changing one rolls the pods.
config:
  bootstrap_servers: kafka:9092
  # Releases that share brokers need different names, or they join one group.
  name: shortlist
  # k: 20
  # ttl: 24h
  # max_per: {brand: 2}     # docs/rules.md
  # view: [all, "{shop}"]
  # control_topic: shortlist.control  # for marks, configure and drop
  # kafka:                  # librdkafka properties
  #   client.rack: zone-a
  # collections:
  #   - match: vip-*
  #     k: 100

# Workers beyond the number of slots (12 by default) are standbys. Autoscaling ignores this.
replicaCount: 2

# A HorizontalPodAutoscaler. It needs a metrics adapter that serves shortlist_lag_records.
autoscaling:
  enabled: false
  # So few workers must have the memory for all slots.
  minReplicas: 2
  # 0 means config.slots, which it may not exceed.
  maxReplicas: 0
  # The average lag above which workers are added: events for intake, packs of events for selection.
  lagPerWorker:
    intake: 10000
    selection: 100
  # Each step moves slots, whose restore causes lag for a while. And workers that only just keep up
  # have no lag either, so they are taken away slowly.
  behavior:
    scaleUp:
      stabilizationWindowSeconds: 120
      policies: [{type: Pods, value: 2, periodSeconds: 180}]
    scaleDown:
      stabilizationWindowSeconds: 1800
      policies: [{type: Pods, value: 1, periodSeconds: 600}]

image:
  # Build docker/Dockerfile, push it to your registry and name it here.
  repository: shortlist
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Credentials come only from Secrets that already exist in the release's namespace.
tls:
  # Naming either Secret turns this on. Alone, it trusts the public authorities.
  enabled: false
  ca:
    existingSecret: ""
    key: ca.crt
  # A client certificate, for mutual TLS.
  client:
    existingSecret: ""
    certKey: tls.crt
    keyKey: tls.key
    # Set this if the private key is encrypted.
    passwordKey: ""
sasl:
  # Naming a Secret turns SASL on.
  existingSecret: ""
  mechanism: SCRAM-SHA-512
  # Give the user's name here if the Secret does not hold it.
  username: ""
  usernameKey: username
  passwordKey: password

# For a login with tokens, give config.sasl_mechanism and config.sasl_token_provider. The cloud's
# identity for them comes from the account called serviceAccountName, or else after the release.
serviceAccount:
  create: false
  # Such as eks.amazonaws.com/role-arn.
  annotations: {}

# Where the model of config.text_field is downloaded to: for each pod, or into a shared claim.
modelCache:
  sizeLimit: 4Gi
  existingClaim: ""

# The port of /metrics, /healthz and /readyz.
metricsPort: 9464

# How long a worker may take to checkpoint and leave. The pod's grace period is 10 s longer.
shutdownSeconds: 20

# A worker is one loop, so it uses about one core. Memory follows the live elements: leave room
# for the slots that it takes over from a worker that stops.
resources:
  requests:
    cpu: "1"
    memory: 1Gi
  limits:
    memory: 2Gi

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# `shortlist serve`: the HTTP API and the page, behind a Service called RELEASE-shortlist-server.
# Its pods share the workers' config, credentials, environment, volumes and placement.
server:
  enabled: false
  replicaCount: 2
  # "::" in a cluster that has only IPv6.
  host: 0.0.0.0
  port: 8464
  # Let anyone who reaches the Service read, with no token.
  public: false
  # Take events and commands from those who have the write token.
  allowWrites: false
  tokens:
    existingSecret: ""
    readKey: read-token
    writeKey: write-token
  # Keep the memory limit well above --explain-memory-mb, which is 1024 by default.
  resources:
    requests:
      cpu: 250m
      memory: 512Mi
    limits:
      memory: 2Gi
  podAnnotations: {}
  extraArgs: []

# These two need the Prometheus Operator. Give them the labels that your Prometheus selects.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
  # Where your copy of docs/ is served, so that each alert's runbook_url can be clicked.
  docsUrl: ""

# A ConfigMap for Grafana's sidecar. One dashboard shows all releases, so turn it on in one.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"
  annotations: {}

# These meet the "restricted" Pod Security Standard.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

fullnameOverride: ""
serviceAccountName: ""
priorityClassName: ""
podAnnotations: {}
podLabels: {}
extraArgs: []
extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []
nodeSelector: {}
tolerations: []
affinity: {}
# Default: spread over nodes where possible.
topologySpreadConstraints: []
