"""The precedence network: a fixed sequence of tasks, as time lags between their starts and ends.

Once the order of the work is chosen, each rule of the aisle says only that one event comes at least
so many minutes after another. The timing LP turns those time lags into rows, `explain` finds the
critical path through them, and `stress` replays them. So a rule written here reaches them all.

- `sequence`: events, time lags, and the tasks that they are read from. Start here.
- `rules`: one function for each rule, and `RULES`, which lists them.
- `equipment`: how tasks take turns on what they share.
- `furnaces`: the furnaces' limits as time lags, for `explain` and `stress`.
- `cues`: how early each task may start, and when to tap.
"""
