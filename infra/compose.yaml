# The production stack. It takes its passwords from .env and has no defaults: see docs/airflow.md.

# Docker would otherwise keep all that a container ever printed.
x-logging: &logging
  driver: local
  options: { max-size: 20m, max-file: "5" }

x-airflow: &airflow
  image: smeltsched
  pull_policy: never
  init: true
  env_file: airflow.env
  environment: &environment
    AIRFLOW__SMELTSCHED__AISLES_FILE: /site/aisles.toml
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${POSTGRES_PASSWORD:?}@postgresql/airflow
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?}@redis/0
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?}
    AIRFLOW__API__BASE_URL: ${BASE_URL:-http://localhost:8080}
    AIRFLOW__API__SECRET_KEY: ${API_SECRET_KEY:?}
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?}
    AWS_ENDPOINT_URL: http://s3:8333
    AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?}
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}
  volumes:
    - ${SITE_DIR:?the folder that holds aisles.toml}:/site:ro
    - logs:/opt/airflow/logs
  logging: *logging
  restart: unless-stopped
  depends_on:
    prepare: { condition: service_completed_successfully }

x-health: &health
  interval: 15s
  timeout: 30s
  retries: 8
  start_period: 60s

services:
  postgresql:
    image: postgres:15
    environment:
      POSTGRES_USER: airflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: [postgresql:/var/lib/postgresql/data]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, airflow]
    logging: *logging
    restart: unless-stopped

  redis:
    image: redis:7.0
    command: [redis-server, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD:?}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?}
    volumes: [redis:/data]
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli ping | grep PONG]
    logging: *logging
    restart: unless-stopped

  s3:
    image: chrislusf/seaweedfs:4.48
    # The tests' store is started from this service too: see servers.py.
    # Only the S3 port asks for keys, so the store's other parts listen inside its container alone.
    # A bucket takes seven volumes at once. They start empty, so their number is not tied to the
    # disk, on which a small one would have room for none.
    command: >-
      server -dir=/data -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false
      -master.volumeSizeLimitMB=1024 -master.volumePreallocate=false -volume.max=1000
      -s3 -s3.ip.bind=0.0.0.0 -s3.port=8333 -s3.port.iceberg=0 -s3.port.lance=0
      -s3.config=/etc/s3-keys.json
    environment:
      AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}
      # The gRPC port listens wherever the S3 port does. Without this, it would add keys for anyone.
      WEED_JWT_FILER_SIGNING_KEY: ${S3_SIGNING_KEY:?}
    configs: [{ source: s3-keys, target: /etc/s3-keys.json }]
    ports: ["127.0.0.1:8333:8333"]
    volumes: [s3:/data]
    healthcheck:
      <<: *health
      # It writes, since a store with no room still answers. The first write makes the bucket.
      test:
        - CMD-SHELL
        - >-
          curl --fail --silent --show-error --request PUT --data healthy
          --aws-sigv4 aws:amz:us-east-1:s3 --user "$$AWS_ACCESS_KEY_ID:$$AWS_SECRET_ACCESS_KEY"
          --header "x-amz-content-sha256: UNSIGNED-PAYLOAD" --header "Content-Type: text/plain"
          http://127.0.0.1:8333/smeltsched/.health
    logging: *logging
    restart: unless-stopped

  prepare:
    <<: *airflow
    build: { context: .., dockerfile: infra/Dockerfile }
    pull_policy: build
    command: [sh, prepare.sh]
    environment:
      <<: *environment
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?}
    restart: "no"
    depends_on:
      postgresql: { condition: service_healthy }
      redis: { condition: service_healthy }
      s3: { condition: service_healthy }

  api-server:
    <<: *airflow
    command: [airflow, api-server, --proxy-headers]
    environment:
      <<: *environment
      # The proxy's requests come from Docker's own address, and the port is open on loopback only.
      FORWARDED_ALLOW_IPS: "*"
    ports: ["127.0.0.1:8080:8080"]
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8080/api/v2/version").raise_for_status()

  scheduler:
    <<: *airflow
    command: [airflow, scheduler]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  worker:
    <<: *airflow
    # Six task slots in all, so that a backfill's four weeks at once leave room for the live shift.
    command: [airflow, celery, worker, --concurrency, "3", --pid, /dev/shm/worker.pid]
    deploy: { replicas: 2 }
    # Longer than a solve's task may take, so that stopping the stack cuts no shift's plan short.
    stop_grace_period: 35m
    healthcheck:
      <<: *health
      interval: 60s
      timeout: 60s
      test:
        - CMD-SHELL
        - >-
          celery --app airflow.providers.celery.executors.celery_executor.app
          inspect ping --timeout 20 --destination "celery@$$(hostname)"
    depends_on:
      api-server: { condition: service_healthy }

  retention:
    <<: *airflow
    command: [sh, -c, "while true; do sh retention.sh; sleep 86400; done"]
    environment:
      <<: *environment
      KEEP_DAYS: ${KEEP_DAYS:-30}

configs:
  s3-keys:
    content: |
      {
        "identities": [
          {
            "name": "analysts",
            "credentials": [
              { "accessKey": "${S3_READ_ACCESS_KEY:?}", "secretKey": "${S3_READ_SECRET_KEY:?}" }
            ],
            "actions": ["Read:smeltsched", "List:smeltsched"]
          }
        ]
      }

volumes:
  logs:
  postgresql:
  redis:
  s3:
