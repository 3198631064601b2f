# PostgreSQL, two servers and two workers. See docs/operations.md.
#
#   export POSTGRES_PASSWORD=$(openssl rand -hex 24) TRMV_WRITE_KEY=$(openssl rand -hex 24)
#   docker compose -f deploy/compose.yaml up --build
name: trmv

x-trmv: &trmv
  build: ..
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy
  environment: &database
    TRMV_DATABASE: postgres://trmv@postgres/trmv
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}

x-server: &server
  <<: *trmv
  command: [serve, --workers, "0"]
  environment:
    <<: *database
    TRMV_WRITE_KEY: ${TRMV_WRITE_KEY:?choose a key for the API}

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: trmv
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, trmv]
      interval: 2s
      retries: 30

  server-1:
    <<: *server
    ports: ["8080:8080"]

  server-2:
    <<: *server
    ports: ["8081:8080"]

  worker:
    <<: *trmv
    command: [worker]
    deploy:
      replicas: 2

volumes:
  database:
