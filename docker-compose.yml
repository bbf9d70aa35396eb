# Vasomon on one Docker host. Run deploy/make-env once, then: docker compose up --build --wait
name: vasomon

x-redis: &redis
  VASOMON_REDIS_URL: redis://:${REDIS_PASSWORD:?run deploy/make-env}@redis:6379/0

x-proxied: &proxied
  # Trusting all private addresses is safe: nginx is the only way in, and it sets the X-Forwarded headers itself.
  VASOMON_TRUSTED_PROXIES: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16

x-logged: &logged
  # Docker's default logging driver keeps every line until the disk is full.
  logging: {driver: local, options: {max-size: 50m, max-file: "10"}}
  restart: unless-stopped

x-confined: &confined
  <<: *logged
  read_only: true
  tmpfs: ["/tmp:mode=1777"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-service: &service
  <<: *confined
  init: true
  env_file: [{path: site.env, required: false}]
  depends_on:
    migrate: {condition: service_completed_successfully}
  healthcheck:
    test:
      - CMD
      - python
      - -c
      # The check bypasses any HTTP proxy that Docker has put into the environment.
      - import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:9100/readyz')
    interval: 10s
    timeout: 8s
    start_period: 60s

x-http: &http
  <<: *service
  stop_grace_period: 20s

x-worker: &worker
  <<: *service
  # This is longer than VASOMON_TASK_TIME_LIMIT_S, so that a worker can finish its current batch.
  stop_grace_period: 130s

services:
  edge:
    <<: *confined
    image: nginxinc/nginx-unprivileged:1.28.0-alpine
    # nginx speaks plain HTTP, so by default only this host can reach it.
    ports: ["${EDGE_ADDRESS:-127.0.0.1:8000}:8080"]
    volumes: ["./deploy/nginx.conf:/etc/nginx/nginx.conf:ro"]
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:8080/healthz"]
      interval: 10s
      start_period: 120s

  ingest:
    <<: *http
    build: {context: ., target: ingest}
    environment:
      <<: *redis
      VASOMON_DATABASE_URL: postgresql://vasomon_ingest:${VASOMON_DATABASE_PASSWORD_INGEST:?run deploy/make-env}@postgres/vasomon
    # /tmp is on disk and not in memory, because ingest keeps an uploaded file there while it reads it.
    tmpfs: []
    volumes: [/tmp]

  accounts:
    <<: *http
    build: {context: ., target: accounts}
    environment:
      <<: *proxied
      VASOMON_DATABASE_URL: postgresql://vasomon_accounts:${VASOMON_DATABASE_PASSWORD_ACCOUNTS:?run deploy/make-env}@postgres/vasomon
      VASOMON_SIGNING_SECRET: ${VASOMON_SIGNING_SECRET:?run deploy/make-env}
      VASOMON_PREVIOUS_SIGNING_SECRET: ${VASOMON_PREVIOUS_SIGNING_SECRET:-}

  gateway:
    <<: *http
    build: {context: ., target: gateway}
    environment:
      <<: *proxied
      VASOMON_DATABASE_URL: postgresql://vasomon_gateway:${VASOMON_DATABASE_PASSWORD_GATEWAY:?run deploy/make-env}@postgres/vasomon

  dsp:
    <<: *worker
    build: {context: ., target: dsp}
    scale: ${DSP_REPLICAS:-1}
    environment:
      <<: *redis
      VASOMON_DATABASE_URL: postgresql://vasomon_dsp:${VASOMON_DATABASE_PASSWORD_DSP:?run deploy/make-env}@postgres/vasomon

  inference:
    <<: *worker
    build: {context: ., target: inference}
    scale: ${INFERENCE_REPLICAS:-1}
    environment:
      <<: *redis
      VASOMON_DATABASE_URL: postgresql://vasomon_inference:${VASOMON_DATABASE_PASSWORD_INFERENCE:?run deploy/make-env}@postgres/vasomon

  notify:
    <<: *worker
    build: {context: ., target: notify}
    scale: ${NOTIFY_REPLICAS:-1}
    environment:
      <<: *redis
      VASOMON_DATABASE_URL: postgresql://vasomon_notify:${VASOMON_DATABASE_PASSWORD_NOTIFY:?run deploy/make-env}@postgres/vasomon
      VASOMON_DESTINATIONS: ${VASOMON_DESTINATIONS:-}

  migrate:
    <<: *confined
    # The image of any service can run the migrations.
    build: {context: ., target: gateway}
    command: [migrate]
    environment:
      VASOMON_DATABASE_URL: postgresql://vasomon:${POSTGRES_PASSWORD:?run deploy/make-env}@postgres/vasomon
      VASOMON_DATABASE_PASSWORD_INGEST: ${VASOMON_DATABASE_PASSWORD_INGEST:?run deploy/make-env}
      VASOMON_DATABASE_PASSWORD_DSP: ${VASOMON_DATABASE_PASSWORD_DSP:?run deploy/make-env}
      VASOMON_DATABASE_PASSWORD_INFERENCE: ${VASOMON_DATABASE_PASSWORD_INFERENCE:?run deploy/make-env}
      VASOMON_DATABASE_PASSWORD_NOTIFY: ${VASOMON_DATABASE_PASSWORD_NOTIFY:?run deploy/make-env}
      VASOMON_DATABASE_PASSWORD_ACCOUNTS: ${VASOMON_DATABASE_PASSWORD_ACCOUNTS:?run deploy/make-env}
      VASOMON_DATABASE_PASSWORD_GATEWAY: ${VASOMON_DATABASE_PASSWORD_GATEWAY:?run deploy/make-env}
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    <<: *logged
    image: postgres:17.6-bookworm
    command: [postgres, --max_connections=200]
    environment:
      POSTGRES_USER: vasomon
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    shm_size: 256m
    stop_grace_period: 60s
    healthcheck:
      # The check uses TCP, because the temporary server that creates the database also answers on the Unix socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=vasomon]
      interval: 5s
      start_period: 60s

  redis:
    <<: *confined
    image: redis:7.4.6-alpine
    user: redis
    # Redis saves nothing. PostgreSQL holds all the work, and the workers find it there if Redis loses a message.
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
