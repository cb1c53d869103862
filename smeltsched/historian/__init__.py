"""From a plant's process historian to the state that a plan starts from.

In the order of the work:

- `history` reads `events` from a source: exported `files`, or a `pi` server.
- `signals` turns events into readings, and `intervals` turns those into steps and ladles.
- `survey` checks each signal, and `validation` judges the survey by one of the `suites`.
- `snapshot` makes the state from the same survey, with each converter from `rebuild`.

`actuals` lists the tasks that a finished period really had.
`inventory` lists what a source holds, for someone who is mapping its tags.
"""
