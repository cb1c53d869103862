"""Airflow's `hostname_callable` for the cluster, whose parts are on one machine."""

import os


def hostname() -> str:
    """The loopback address that this part was given, which tells the workers apart."""
    return os.environ["CLUSTER_HOSTNAME"]
