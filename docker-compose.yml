# The pipeline on one machine, with two shards, two standbys and the settings in examples/broker.toml:
#
#   docker compose up --build --wait
#   dealstream send examples/scenario.jsonl --kafka 127.0.0.1:9092
#   dealstream sql "SELECT * FROM deals" --clickhouse clickhouse://dealstream:dealstream@127.0.0.1/dealstream
#
# The web service needs a key for its tokens, and the feed needs your provider in examples/feed.toml, so each is a profile:
#
#   DEALSTREAM_JWT_SECRET=$(openssl rand -hex 32) docker compose --profile web --profile feed up --build --wait
#
# One broker, no TLS and a known password: for trying it out. docs/security.md has what production needs.
name: dealstream

x-service: &service
  build:
    context: .
    dockerfile: infra/Dockerfile
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  environment: &environment
    DEALSTREAM_HEALTH_HOST: 0.0.0.0 # inside the container; the published ports are on loopback
    DEALSTREAM_HEALTH_PORT: "8080"
    DEALSTREAM_CLICKHOUSE_PASSWORD: &password ${DEALSTREAM_CLICKHOUSE_PASSWORD:-dealstream}
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/ready', timeout=3)"]
    interval: 5s
    timeout: 5s
    retries: 6
    start_period: 60s

# A dealer does not wait for ClickHouse: it deals without it. Two dealers share the shards, and the others stand by.
x-dealer: &dealer
  <<: *service
  command: service dealer --workers 2 --kafka kafka:19092 --clickhouse clickhouse://dealstream@clickhouse:9000/dealstream
  depends_on:
    kafka: { condition: service_healthy }

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    stop_grace_period: 30s
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_LISTENERS: CONTAINERS://:19092,HOST://:9092,CONTROLLER://127.0.0.1:9093
      KAFKA_ADVERTISED_LISTENERS: CONTAINERS://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTAINERS:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: "1"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "127.0.0.1:19092", --list]
      interval: 15s
      timeout: 15s
      retries: 8
      start_period: 30s

  clickhouse:
    image: clickhouse/clickhouse-server:26.8.34.13
    restart: unless-stopped
    environment:
      CLICKHOUSE_USER: dealstream
      CLICKHOUSE_PASSWORD: *password
    ulimits:
      nofile: 262144
    ports: ["127.0.0.1:9000:9000", "127.0.0.1:8123:8123"]
    volumes: ["clickhouse:/var/lib/clickhouse"]
    healthcheck:
      test: [CMD, wget, --quiet, --output-document=-, "http://127.0.0.1:8123/ping"]
      interval: 5s
      timeout: 5s
      retries: 12
      start_period: 30s

  sequencer:
    <<: *service
    command: service sequencer --kafka kafka:19092 --config /etc/dealstream/broker.toml --shards 2
    ports: ["127.0.0.1:8081:8080"]
    volumes: ["./examples:/etc/dealstream:ro"]
    depends_on:
      kafka: { condition: service_healthy }

  sink:
    <<: *service
    command: service sink --kafka kafka:19092 --clickhouse clickhouse://dealstream@clickhouse:9000/dealstream
    ports: ["127.0.0.1:8082:8080"]
    depends_on:
      kafka: { condition: service_healthy }
      clickhouse: { condition: service_healthy }

  dealer-1:
    <<: *dealer
    ports: ["127.0.0.1:8083:8080"]

  dealer-2:
    <<: *dealer
    ports: ["127.0.0.1:8084:8080"]

  dealer-3:
    <<: *dealer
    ports: ["127.0.0.1:8085:8080"]

  dealer-4:
    <<: *dealer
    ports: ["127.0.0.1:8086:8080"]

  web:
    <<: *service
    profiles: [web]
    command: service web --kafka kafka:19092 --clickhouse clickhouse://dealstream@clickhouse:9000/dealstream
    environment:
      <<: *environment
      DEALSTREAM_WEB_HOST: 0.0.0.0
      DEALSTREAM_JWT_SECRET: ${DEALSTREAM_JWT_SECRET:-}
      DEALSTREAM_JWKS_URL: ${DEALSTREAM_JWKS_URL:-}
    ulimits:
      nofile: 65536 # each stream is a socket
    ports: ["127.0.0.1:8087:8080", "127.0.0.1:8480:8480"]
    depends_on:
      kafka: { condition: service_healthy }

  feed:
    <<: *service
    profiles: [feed]
    command: service feed --kafka kafka:19092 --feed-config /etc/dealstream/feed.toml
    environment:
      <<: *environment
      DEALSTREAM_FEED_MAIN_USERNAME: ${DEALSTREAM_FEED_MAIN_USERNAME:-}
      DEALSTREAM_FEED_MAIN_PASSWORD: ${DEALSTREAM_FEED_MAIN_PASSWORD:-}
    ports: ["127.0.0.1:8088:8080"]
    volumes: ["./examples:/etc/dealstream:ro"]
    depends_on:
      kafka: { condition: service_healthy }

volumes:
  kafka:
  clickhouse:
