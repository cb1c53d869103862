"""The pipeline from the historian to the archive, for one period or for many.

| Module | Holds |
|---|---|
| `job` | What to plan: the settings, and the periods in a range of time |
| `period` | The stages of one period, as the planning DAG and `smeltsched run` call them |
| `run` | One attempt at a period: how it is opened, and the files that its stages leave |
| `publishing` | The last stage, which puts a plan in force, and the outcome that it reports |
| `rolling` | Many periods as a rolling horizon: `roll` and `backfill` |
| `watch` | Comparing the running period with its plan, and repairing the plan |

Two small modules stand apart so that they load quickly: `reporting`, which writes a plan folder
with its page, and `workers`, the backfill's pool of processes.
"""
