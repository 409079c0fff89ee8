# See docs/deployment.md. Nothing starts until .env gives the two secrets.
x-process: &process
  build: .
  restart: unless-stopped
  init: true
  # The second mount only lets groundsys measure the database's free space.
  volumes: [data:/data, "postgres:/database:ro"]
  depends_on:
    postgres: {condition: service_healthy}
    redis: {condition: service_healthy}
  environment:
    # The database has no certificate, and is reachable only on the containers' own network.
    DATABASE_URL: postgresql://groundsys@postgres:5432/groundsys?sslmode=prefer
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    GROUNDSYS_DATABASE_DISK: /database
    GROUNDSYS_DISK_RESERVE_MB: ${GROUNDSYS_DISK_RESERVE_MB:-}
    REDIS_URL: redis://redis:6379/0
    GROUNDSYS_SECRET_KEY: ${GROUNDSYS_SECRET_KEY:?set it in .env}
    GROUNDSYS_MASTER_KEY: ${GROUNDSYS_MASTER_KEY:-}
    GROUNDSYS_PUBLIC_URL: ${GROUNDSYS_PUBLIC_URL:-}
    GROUNDSYS_RETENTION_DAYS: ${GROUNDSYS_RETENTION_DAYS:-0}
    GROUNDSYS_NOTICE_RETENTION_DAYS: ${GROUNDSYS_NOTICE_RETENTION_DAYS:-0}
    GROUNDSYS_RESCUE_RETENTION_DAYS: ${GROUNDSYS_RESCUE_RETENTION_DAYS:-0}
    GROUNDSYS_LOG_FORMAT: json
    GROUNDSYS_EMAIL_FROM: ${GROUNDSYS_EMAIL_FROM:-groundsys@localhost}
    EMAIL_URL: ${EMAIL_URL:-}
    # The web port is published only on the host's loopback, where the proxy runs. Its requests
    # reach the container from the gateway, and no other address is believed.
    FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-${GROUNDSYS_NETWORK:-172.29.84}.1}

x-check: &check {interval: 30s, timeout: 15s, start_period: 60s}

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, --jit=off, --max_wal_size=2GB]
    shm_size: 256mb
    environment:
      POSTGRES_USER: groundsys
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: [postgres:/var/lib/postgresql]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=groundsys]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --port, "6379"]
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 5s

  web:
    <<: *process
    command: [groundsys, run, web, --host=0.0.0.0, --port=8000]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck: {<<: *check, test: [CMD, groundsys, alive, web, --port=8000]}

  link:
    <<: *process
    command: [groundsys, run, link]
    ports: ["${LINK_ADDRESS:-127.0.0.1}:9000:9000/udp"]
    healthcheck: {<<: *check, test: [CMD, groundsys, alive, link]}

  tasks:
    <<: *process
    command: [groundsys, run, tasks]
    healthcheck: {<<: *check, test: [CMD, groundsys, alive, tasks]}

  deliveries:
    <<: *process
    command: [groundsys, run, deliveries]
    healthcheck: {<<: *check, test: [CMD, groundsys, alive, deliveries]}

  beat:
    <<: *process
    command: [groundsys, run, beat]
    healthcheck: {<<: *check, test: [CMD, groundsys, alive, beat]}

# Fixed, so that its gateway is known.
networks:
  default:
    ipam:
      config:
        - subnet: ${GROUNDSYS_NETWORK:-172.29.84}.0/24
          gateway: ${GROUNDSYS_NETWORK:-172.29.84}.1

volumes:
  postgres:
  data:
