# Copy example.env to .env, fill it in, and run `docker compose up --detach`. docs/deployment.md has the rest.
name: harvestsite

x-harvestsite: &harvestsite
  image: harvestsite
  pull_policy: never
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  env_file: .env
  environment:
    DATABASE_URL: postgresql://harvestsite:${POSTGRES_PASSWORD:?set it in .env}@postgresql/harvestsite
    REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis/0
    HARVESTSITE_SECRET_KEY: ${HARVESTSITE_SECRET_KEY:?set it in .env}
    HARVESTSITE_WORK_DIR: /srv/harvestsite/work
    HARVESTSITE_STORAGE_DIR: /srv/harvestsite/storage
  volumes:
    - ingest:/srv/harvestsite
  depends_on:
    migrate:
      condition: service_completed_successfully

services:
  # Also the place for one-off commands: docker compose run --rm migrate status
  migrate:
    <<: *harvestsite
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    pull_policy: build
    command: [migrate, --no-input]
    restart: "no"
    volumes:
      - ingest:/srv/harvestsite
      - backups:/var/backups/harvestsite
    depends_on:
      postgresql:
        condition: service_healthy
      redis:
        condition: service_healthy

  web:
    <<: *harvestsite
    command: [web, --host, 0.0.0.0, --port, "8000"]
    # For a proxy on this machine that ends TLS.
    ports:
      - 127.0.0.1:8000:8000
    # Healthy means that the workers and beat are at work too.
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()
      interval: 30s
      start_period: 60s

  # More of them: docker compose up --detach --scale worker=4
  worker:
    <<: *harvestsite
    command: [worker]
    deploy:
      replicas: 2

  beat:
    <<: *harvestsite
    command: [beat]

  postgresql:
    image: postgres:15
    restart: unless-stopped
    command: [postgres, -c, max_connections=200]
    shm_size: 256mb
    environment:
      POSTGRES_USER: harvestsite
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgresql:/var/lib/postgresql/data
    # Over TCP, since at its first start a temporary server answers on the socket.
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, harvestsite]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?set it in .env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep PONG]
      interval: 5s
      start_period: 60s

  # With `--profile solr`, and SOLR_URL set in .env.
  solr:
    image: solr:9
    profiles: [solr]
    restart: unless-stopped
    command: [solr-precreate, harvestsite]
    ports:
      - 127.0.0.1:8983:8983
    volumes:
      - solr:/var/solr

volumes:
  backups:
  ingest:
  postgresql:
  redis:
  solr:
