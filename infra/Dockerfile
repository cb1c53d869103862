# One image for every part of Airflow. Build it from the top of the checkout.
FROM python:3.11-slim-bookworm AS build

RUN pip install --no-cache-dir uv==0.13.15 && python -m venv /opt/venv
WORKDIR /source
COPY . .
RUN uv pip install --no-cache --python /opt/venv/bin/python --compile-bytecode \
    --constraint requirements.lock ".[cluster]"

FROM python:3.11-slim-bookworm

ENV PATH=/opt/venv/bin:$PATH \
    AIRFLOW_HOME=/opt/airflow \
    NUMBA_CACHE_DIR=/opt/airflow/numba
RUN useradd --uid 50000 --create-home --home-dir /opt/airflow airflow
COPY --from=build /opt/venv /opt/venv
COPY dags /opt/airflow/dags
COPY plugins /opt/airflow/plugins
COPY infra/prepare.sh infra/retention.sh /opt/airflow/

USER airflow
WORKDIR /opt/airflow
# The logs' volume takes its owner from this folder. The solver is compiled now, not in a shift.
RUN mkdir logs && python -m smeltsched.optimize.warm_up

CMD ["airflow", "--help"]
