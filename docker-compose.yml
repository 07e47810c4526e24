# The scheduler, and an MLflow server on PostgreSQL. `--profile dask` adds a cluster.
# First choose a password:  echo "POSTGRES_PASSWORD=$(openssl rand -hex 16)" > .env

x-indexlab: &indexlab
  build: .
  init: true
  restart: unless-stopped

x-checks: &checks
  interval: 15s
  timeout: 10s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:15
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_DB: mlflow
      POSTGRES_PASSWORD: &password ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *checks
      test: [CMD, pg_isready, --host, postgres, --port, "5432", --username, mlflow]

  mlflow:
    <<: *indexlab
    command: [mlflow, server, --backend-store-uri, "postgresql+psycopg2://mlflow@postgres:5432/mlflow",
              --artifacts-destination, /artifacts, --host, 0.0.0.0, --port, "5000", --workers, "1"]
    environment:
      PGPASSWORD: *password
      MLFLOW_DISABLE_TELEMETRY: "true"
      MLFLOW_MODEL_CATALOG_URI: ""
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,localhost:5000,127.0.0.1:5000
    ports: ["127.0.0.1:5000:5000"]
    volumes: ["artifacts:/artifacts"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:5000/health', timeout=5)"]

  scheduler:
    <<: *indexlab
    command: [indexlab, schedule]
    environment:
      INDEXLAB_HOME: /workspace
      MLFLOW_TRACKING_URI: http://mlflow:5000
    volumes: ["workspace:/workspace"]
    stop_grace_period: 2m
    depends_on:
      mlflow: {condition: service_healthy}
    healthcheck:
      <<: *checks
      # Whether the process lives. `indexlab status` says whether its results are well.
      test: [CMD-SHELL, "find /workspace/.private/scheduler.alive -mmin -2 | grep -q ."]

  dask-scheduler:
    <<: *indexlab
    profiles: [dask]
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --dashboard-address, "0.0.0.0:8787", --no-dashboard]
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8787/health', timeout=5)"]

  dask-worker:
    <<: *indexlab
    profiles: [dask]
    command: [dask, worker, "tcp://dask-scheduler:8786", --nworkers, "1", --nthreads, "1",
              --dashboard-address, "0.0.0.0:8788", --no-dashboard]
    deploy: {replicas: 2}
    depends_on:
      dask-scheduler: {condition: service_healthy}
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8788/health', timeout=5)"]

volumes:
  workspace:
  artifacts:
  postgres:
