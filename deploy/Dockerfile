# One image for every role. Build it from the project's root:  docker build --file deploy/Dockerfile --tag harvestsite .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY deploy/requirements.txt deploy/
RUN python -m venv /opt/harvestsite \
    && /opt/harvestsite/bin/pip install --no-cache-dir --no-deps --requirement deploy/requirements.txt
COPY . .
RUN /opt/harvestsite/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
# `backup` and `restore` run pg_dump and pg_restore, which must be no older than the server.
# Without REDIS_URL, redis-server is run as the private Redis, for which ARM has no wheel.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends postgresql-client-15 redis-server \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home --home-dir /var/lib/harvestsite harvestsite \
    && install --directory --owner harvestsite --group harvestsite --mode 700 \
        /var/lib/harvestsite /srv/harvestsite /var/backups/harvestsite
COPY --from=build /opt/harvestsite /opt/harvestsite
ENV PATH=/opt/harvestsite/bin:$PATH HARVESTSITE_HOME=/var/lib/harvestsite PYTHONUNBUFFERED=1
USER 10001
WORKDIR /var/lib/harvestsite
EXPOSE 8000
ENTRYPOINT ["harvestsite"]
CMD ["up", "--host", "0.0.0.0"]
