# A playground on one machine: nothing asks for a password, so ports open on loopback only.
name: shortlist

# Docker's default keeps a container's log without bound.
x-service: &service
  restart: unless-stopped
  logging:
    driver: local

x-shortlist: &shortlist
  <<: *service
  build:
    context: ..
    dockerfile: docker/Dockerfile
  environment:
    SHORTLIST_BOOTSTRAP_SERVERS: kafka:19092
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: COMPOSE
      KAFKA_LISTENERS: HOST://:9092,COMPOSE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,COMPOSE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,COMPOSE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-cluster.sh, cluster-id, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 20s
      retries: 12

  worker:
    <<: *shortlist
    command: [run]
    depends_on:
      kafka: {condition: service_healthy}
    healthcheck:
      test:
        - CMD
        - python3
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:9464/readyz")
      interval: 5s
      start_period: 1m
    stop_grace_period: 30s

  server:
    <<: *shortlist
    command: [serve, --host, 0.0.0.0, --public]
    ports: ["127.0.0.1:8464:8464"]
    depends_on:
      worker: {condition: service_healthy}
    healthcheck:
      test:
        - CMD
        - python3
        - -c
        - import urllib.request; urllib.request.urlopen("http://127.0.0.1:8464/readyz")
      interval: 5s
      start_period: 1m

  traffic:
    <<: *shortlist
    entrypoint: [sh, -c]
    # Its events take up disk, so it ends after an hour.
    command: ["shortlist generate --rate 500 --events 1800000 --collections 5 | shortlist produce -"]
    # As process 1, the shell would ignore SIGTERM.
    init: true
    # Even on-failure would start it again after a reset of the host.
    restart: "no"
    depends_on:
      worker: {condition: service_healthy}

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../helm/shortlist/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/shortlist.json
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/shortlist.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/shortlist.yaml:ro
      - ../helm/shortlist/files/dashboard.json:/etc/grafana/dashboards/shortlist.json:ro
    depends_on: [prometheus]

volumes:
  kafka:
