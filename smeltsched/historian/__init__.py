"""From a plant's process historian to the state that a plan starts from.

In the order of the work:

- `history` reads `events` from a source: exported `files`, a `pi` server, or a `sql` database.
- `signals` turns events into readings, and `work` turns those into `intervals` and ladles.
- For a converter with only `blast_air`, `alignment` matches its `blow_log` to the `recipe_blows`,
  `tap_assignment` finds its ladles, and `inferred_steps` puts in the tasks between the blows.
- `survey` checks each signal, and `validation` judges the survey by one of the `suites`.
- `snapshot` makes the state from the same survey, with each converter from `rebuild`, and each
  level rolled forward by `levels`. `holds` fills in held equipment that no signal shows.

`actuals` lists the tasks that a finished period really had.
`inventory` lists what a source holds, for someone who is mapping its tags, and `suggestions`
guesses at that mapping.
"""
