"""Questions about a plan: what limits it, whether it will hold, and whether its times are true.

- `explain` finds the bottleneck, with `relaxations` and `critical_path`.
- `stress` is a Monte Carlo test of a plan, with `replay`. `cures` says what to do about it.
- `calibrate` fits the plant's durations to the `samples` in its history.
- `plan_comparison` sets two plans side by side, with their `input_changes`.
- `overrides` applies the settings of `plan --set`.
"""
