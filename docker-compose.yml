# Run deploy/make-secrets.sh once, then `docker compose up --build -d`. See docs/deployment.md.
name: tagwatch

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-tagwatch: &tagwatch
  <<: *service
  # Built here. An image of this name in a registry would be somebody else's.
  image: tagwatch:local
  pull_policy: never
  init: true
  read_only: true
  tmpfs: [/tmp]

x-store: &store
  TAGWATCH_REDIS_URL: redis://redis:6379
  TAGWATCH_REDIS_PASSWORD_FILE: /run/secrets/redis_password
  TAGWATCH_ARCHIVE_DIR: /archive

x-probe: &probe
  interval: 10s
  timeout: 5s
  retries: 3
  start_period: 2m

services:
  worker:
    <<: *tagwatch
    build: .
    command: [serve]
    environment:
      <<: *store
      TAGWATCH_INGEST_TOKEN_FILE: /run/secrets/ingest_token
      TAGWATCH_OPERATOR_TOKEN_FILE: /run/secrets/operator_token
      TAGWATCH_ENGINEER_TOKEN_FILE: /run/secrets/engineer_token
      TAGWATCH_READ_TOKEN_FILE: /run/secrets/read_token
      TAGWATCH_REDIS_DIR: /redis-data
      # Both from .env. Receivers can also be added in the console. See docs/notifications.md.
      TAGWATCH_NOTIFY: ${NOTIFY:-}
      TAGWATCH_PUBLIC_URL: ${PUBLIC_URL:-http://localhost:8000}
    secrets: [redis_password, ingest_token, operator_token, engineer_token, read_token]
    volumes:
      # Only to see how full its disk is. The files in it are for Redis's user alone.
      - redis-data:/redis-data:ro
      - archive-data:/archive
      - worker-data:/data
      # For the columns of a long history, which /tmp would keep in memory.
      - scratch:/var/tmp
    ports: ["${PLANT_ADDRESS:-127.0.0.1}:8000:8000"]
    networks: [default, store]
    # Started, not healthy: a worker without Redis is what tells Prometheus that Redis is down.
    depends_on: [redis]
    # The worker takes up to 20 s to finish the requests in hand.
    stop_grace_period: 30s
    healthcheck:
      <<: *probe
      test:
        - CMD
        - python
        - -c
        - |
          from http.client import HTTPConnection
          worker = HTTPConnection("127.0.0.1:8000")
          worker.request("GET", "/healthz")
          raise SystemExit(worker.getresponse().status != 200)

  redis:
    <<: *service
    image: redis:7.2.17-alpine
    user: redis
    command: [sh, /etc/redis/start.sh]
    environment:
      REDIS_PASSWORD_FILE: /run/secrets/redis_password
    secrets: [redis_password]
    volumes:
      - ./deploy/redis:/etc/redis:ro
      - redis-data:/data
    networks: [store]
    healthcheck:
      <<: *probe
      # redis-cli exits with 0 when the reply is an error, as it is while Redis loads its data.
      test: [CMD-SHELL, 'REDISCLI_AUTH=$$(cat "$$REDIS_PASSWORD_FILE") redis-cli -p 6379 ping | grep -q PONG']

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.5
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --storage.tsdb.retention.size=5GB
      - --web.external-url=http://localhost:9090
    secrets: [read_token]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus-data:/prometheus
    # Prometheus and Alertmanager have no login, so they stay on loopback whatever PLANT_ADDRESS is.
    ports: ["127.0.0.1:9090:9090"]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:9090/-/ready"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.32.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
      - --web.external-url=http://localhost:9093
    volumes:
      - ${ALERTMANAGER_CONFIG:-./deploy/alertmanager/alertmanager.yml}:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager-data:/alertmanager
    ports: ["127.0.0.1:9093:9093"]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:9093/-/ready"]

  grafana:
    <<: *service
    image: grafana/grafana:12.4.15
    secrets: [grafana_password, grafana_secret_key]
    volumes:
      - ./deploy/grafana/grafana.ini:/etc/grafana/grafana.ini:ro
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/tagwatch.yml:ro
      - ./deploy/grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/tagwatch.yml:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana-data:/var/lib/grafana
    ports: ["${PLANT_ADDRESS:-127.0.0.1}:3000:3000"]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:3000/api/health"]

  # Put COLLECT_ADDRESS=opc.tcp://dcs:4840 and COMPOSE_PROFILES=collect in .env. See docs/collectors.md.
  collector:
    <<: *tagwatch
    profiles: [collect]
    # Its certificate bears this name.
    hostname: tagwatch-collector
    command: [collect]
    environment:
      TAGWATCH_ADDRESS: ${COLLECT_ADDRESS:-}
      TAGWATCH_NAME: collector
      TAGWATCH_URL: http://worker:8000
      TAGWATCH_INGEST_TOKEN_FILE: /run/secrets/ingest_token
    secrets: [ingest_token]
    volumes: ["collector-data:/data"]

  # Runs any tagwatch command on the store: docker compose run --rm trainer models list
  trainer:
    <<: *tagwatch
    profiles: [train]
    restart: "no"
    command: [train, --help]
    environment: *store
    secrets: [redis_password]
    volumes: ["archive-data:/archive", "scratch:/var/tmp"]
    # The archive's group, so that a run under your own user can keep history there too.
    group_add: ["10001"]
    networks: [store]
    depends_on:
      redis: {condition: service_healthy}

  demo:
    <<: *tagwatch
    profiles: [demo]
    restart: "no"
    command: [demo, --worker-url, "http://worker:8000", --redis-url, "redis://redis:6379", --seconds, "3600"]
    environment:
      TAGWATCH_REDIS_PASSWORD_FILE: /run/secrets/redis_password
      TAGWATCH_INGEST_TOKEN_FILE: /run/secrets/ingest_token
    secrets: [redis_password, ingest_token]
    networks: [store]
    depends_on:
      redis: {condition: service_healthy}
      worker: {condition: service_healthy}

networks:
  store:
    internal: true

volumes:
  redis-data:
  archive-data:
  worker-data:
  scratch:
  prometheus-data:
  alertmanager-data:
  grafana-data:
  collector-data:

secrets:
  redis_password: {file: ./secrets/redis_password}
  ingest_token: {file: ./secrets/ingest_token}
  operator_token: {file: ./secrets/operator_token}
  engineer_token: {file: ./secrets/engineer_token}
  read_token: {file: ./secrets/read_token}
  grafana_password: {file: ./secrets/grafana_password}
  grafana_secret_key: {file: ./secrets/grafana_secret_key}
