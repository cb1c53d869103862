#!/bin/sh
# Readies a stack, new or not: Airflow's tables, the user "admin", and the bucket.
set -eu

airflow db migrate
airflow users create --username admin --password "$ADMIN_PASSWORD" --role Admin \
  --firstname Airflow --lastname Admin --email admin@localhost

python - <<'PYTHON'
import boto3

s3 = boto3.client("s3")
if "smeltsched" not in [bucket["Name"] for bucket in s3.list_buckets()["Buckets"]]:
    s3.create_bucket(Bucket="smeltsched")
PYTHON
