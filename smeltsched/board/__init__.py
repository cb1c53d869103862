"""The shift board: a live page of the plan in force, from which the crew can report an upset.

| Module | Holds |
|---|---|
| `progress` | How far the shift has got: what is next, what each converter does, how late it is |
| `screen` | All that the board shows at one moment. Start here |
| `equipment` | The load on the caster and on equipment: so far, now and to come |
| `chart` | The Gantt and load charts of what happened and what is to come |
| `live` | `Board`, which keeps one screen fresh for all its viewers, and solves nothing |
| `forms` | What can be reported, as it is typed |
| `repairs` | The worker process that tries out and publishes repairs |
| `app` | The web app, which is the same on its own and in Airflow |
| `access`, `logins` | Who is let in, and the file of logins |
| `server`, `demo` | `smeltsched serve`, and a simulated shift to show |
"""
