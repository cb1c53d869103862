"""The planning DAG on a throwaway Airflow, which runs in a process of its own."""
