"""The pipeline from the historian to the archive, for one period or for many.

| Module | Holds |
|---|---|
| `job` | What to plan: the settings, and the periods in a range of time |
| `period` | The stages of one period, as the planning DAG and `smeltsched run` call them |
| `run` | One attempt at a period, and the files that its stages leave |
| `opening` | What a run starts from, and when its period is left as it is |
| `validating` | The stage that makes the start state, and what it does with no fresh reading |
| `publishing` | The last stage, which puts a plan in force, and the outcome that it reports |
| `recording` | Adding what really happened to the periods that have ended |
| `shift_change` | Ending a period early, when the shift starts have moved |
| `rolling` | Many periods as a rolling horizon: `roll` and `backfill` |
| `looking` | The aisle during a shift, by the historian, the calendar and the crew's reports |
| `watch` | Comparing the running period with its plan, and repairing the plan |
| `crew_reports` | Trying out a report from the board, or logging it and publishing its repair |
| `missed` | Planning the running shift, if its scheduled run never did |

Two small modules stand apart so that they load quickly: `reporting`, which writes a plan folder
with its page, and `workers`, the backfill's pool of processes.
"""
