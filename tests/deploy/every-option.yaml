# Every value of the chart, set to something other than its default.
config:
  bootstrap_servers: kafka-0:9093,kafka-1:9093
  name: news
  slots: 2
  k: 3
  epsilon: 0.25
  window: 1000000
  ttl: 24h
  allow_expiry: true
  control_topic: news.commands
  max_per: {brand: {acme: 4, "*": 2}, maker.name: 3}
  kafka:
    fetch.max.bytes: 10000000
    client.rack: 'zone "a" <ü>'
  collections:
    - match: vip-*
      k: 1
replicaCount: 3
autoscaling:
  enabled: true
  minReplicas: 1
  maxReplicas: 2
  lagPerWorker: {intake: 2000000, selection: 50}
  behavior: {scaleDown: {stabilizationWindowSeconds: 60}}
image: {repository: team/shortlist, tag: "1.2", pullPolicy: Always}
imagePullSecrets: [{name: registry}]
tls:
  enabled: true
  ca: {existingSecret: cluster-ca, key: ca.pem}
  client: {existingSecret: client, certKey: user.crt, keyKey: user.key, passwordKey: user.password}
sasl:
  existingSecret: login
  mechanism: SCRAM-SHA-512
  username: ""
  usernameKey: user
  passwordKey: pass
serviceAccount: {create: true, annotations: {eks.amazonaws.com/role-arn: "arn:aws:iam::1:role/news"}}
modelCache: {sizeLimit: 1Gi, existingClaim: models}
metricsPort: 9000
shutdownSeconds: 45
resources: {requests: {cpu: 500m, memory: 4Gi}, limits: {memory: 4Gi}}
podDisruptionBudget: {enabled: true, maxUnavailable: 25%}
server:
  enabled: true
  replicaCount: 1
  host: "::"
  port: 8000
  public: false
  allowWrites: true
  tokens: {existingSecret: tokens, readKey: reader, writeKey: writer}
  resources: {limits: {memory: 3Gi}}
  podAnnotations: {prometheus.io/port: "8000"}
  extraArgs: [--max-streams, "50"]
serviceMonitor: {enabled: true, interval: 30s, labels: {release: monitoring}}
prometheusRule: {enabled: true, labels: {release: monitoring}, docsUrl: "https://example.com/docs/"}
dashboard: {enabled: true, labels: {team: news}, annotations: {grafana_folder: News}}
podSecurityContext: {runAsUser: 1000}
securityContext: {privileged: false}
fullnameOverride: picker
serviceAccountName: picker
priorityClassName: high
podAnnotations: {prometheus.io/scrape: "true"}
podLabels: {team: news}
extraArgs: [--heartbeat-ms, "500"]
extraEnv: [{name: SHORTLIST_CHECKPOINT_MS, value: "50"}]
extraEnvFrom: [{secretRef: {name: extra}}]
extraVolumes: [{name: scratch, emptyDir: {}}]
extraVolumeMounts: [{name: scratch, mountPath: /scratch}]
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: dedicated, operator: Exists}]
affinity:
  nodeAffinity:
    preferredDuringSchedulingIgnoredDuringExecution:
      - weight: 1
        preference: {matchExpressions: [{key: fast, operator: Exists}]}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: topology.kubernetes.io/zone
    whenUnsatisfiable: DoNotSchedule
    labelSelector: {matchLabels: {team: news}}
