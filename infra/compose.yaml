# The production stack. It takes its passwords from .env and has no defaults: see docs/airflow.md.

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
    restart: unless-stopped

  s3:
    image: chrislusf/seaweedfs:4.48
    # Only the S3 port asks for keys, so the store's other parts listen inside its container alone.
    command: >-
      server -dir=/data -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false
      -master.volumeSizeLimitMB=1024 -volume.max=0
      -s3 -s3.ip.bind=0.0.0.0 -s3.port=8333 -s3.port.iceberg=0 -s3.port.lance=0
    environment:
      AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}
    ports: ["127.0.0.1:8333:8333"]
    volumes: [s3:/data]
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]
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
    command: [airflow, api-server]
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
    stop_grace_period: 3m
    depends_on:
      api-server: { condition: service_healthy }

volumes:
  logs:
  postgresql:
  redis:
  s3:
