# Vasomon on one Docker host. Run deploy/make-env once, then: docker compose up --build --wait
name: vasomon

x-database: &database
  VASOMON_DATABASE_URL: postgresql://vasomon:${POSTGRES_PASSWORD:?run deploy/make-env}@postgres:5432/vasomon

x-redis: &redis
  VASOMON_REDIS_URL: redis://:${REDIS_PASSWORD:?run deploy/make-env}@redis:6379/0

x-confined: &confined
  read_only: true
  tmpfs: ["/tmp:mode=1777"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-service: &service
  <<: *confined
  # Process 1 would ignore a SIGTERM that comes before it has set its handlers.
  init: true
  depends_on:
    migrate: {condition: service_completed_successfully}

x-http: &http
  <<: *service
  stop_grace_period: 20s
  healthcheck:
    test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/readyz')"]
    interval: 10s
    timeout: 8s
    start_period: 60s

x-worker: &worker
  <<: *service
  environment:
    <<: [*database, *redis]
  # Longer than VASOMON_TASK_TIME_LIMIT_S.
  stop_grace_period: 130s
  healthcheck:
    test: [CMD, test, -e, /tmp/ready]
    interval: 5s
    # dsp compiles its detectors first.
    start_period: 180s

services:
  edge:
    <<: *confined
    image: nginxinc/nginx-unprivileged:1.28.0-alpine
    # Plain HTTP, so by default only this host can reach it.
    ports: ["${EDGE_ADDRESS:-127.0.0.1:8000}:8080"]
    volumes: ["./deploy/nginx.conf:/etc/nginx/nginx.conf:ro"]

  ingest:
    <<: *http
    build: {context: ., args: {SERVICE: ingest}}
    command: [serve, ingest]
    environment:
      <<: [*database, *redis]

  accounts:
    <<: *http
    build: {context: ., args: {SERVICE: accounts}}
    command: [serve, accounts]
    environment:
      <<: *database
      VASOMON_SIGNING_SECRET: ${VASOMON_SIGNING_SECRET:?run deploy/make-env}
      VASOMON_PREVIOUS_SIGNING_SECRET: ${VASOMON_PREVIOUS_SIGNING_SECRET:-}
      # The edge is the only way in, and it sets the header itself.
      VASOMON_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16

  gateway:
    <<: *http
    build: {context: ., args: {SERVICE: gateway}}
    command: [serve, gateway]
    environment: *database

  dsp:
    <<: *worker
    build: {context: ., args: {SERVICE: dsp}}
    command: [serve, dsp]

  inference:
    <<: *worker
    build: {context: ., args: {SERVICE: inference}}
    command: [serve, inference]

  notify:
    <<: *worker
    build: {context: ., args: {SERVICE: notify}}
    command: [serve, notify]
    environment:
      <<: [*database, *redis]
      VASOMON_DESTINATIONS: ${VASOMON_DESTINATIONS:-}
      VASOMON_PUBLIC_URL: ${VASOMON_PUBLIC_URL:-}

  migrate:
    <<: *confined
    # Any service's image can migrate.
    build: {context: ., args: {SERVICE: gateway}}
    command: [migrate]
    environment: *database
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:17.6-bookworm
    environment:
      POSTGRES_USER: vasomon
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    shm_size: 256m
    restart: unless-stopped
    stop_grace_period: 60s
    healthcheck:
      # Over TCP, because the temporary server that creates the database answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=vasomon]
      interval: 5s
      start_period: 60s

  redis:
    <<: *confined
    image: redis:7.4.6-alpine
    user: redis
    # Nothing is saved: Postgres is the record, and the sweeper finds what a restart drops.
    command:
      - redis-server
      - --maxmemory-policy
      - noeviction
      - --save
      - ""
      - --requirepass
      - ${REDIS_PASSWORD:?run deploy/make-env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run deploy/make-env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s

volumes:
  postgres:
