"""Repairs: keeps a plan alive during its shift, with the least change that works.

- `policy`: `revise`, which chooses a repair by its worth. `watch` uses it.
- `triggers`: whether the plant has left its plan by enough to call for a repair.
- `disruption`: what has gone wrong. `request` reads it from the flags and keywords of `replan`.
- `calendar_change`: the calendar, read again.
- `reported`: a state, corrected by what the crew has reported.
- `hand_edit`: an edited task sheet, made into a plan.
- `ladder`: tries the steps keep, shift, retime and replan in turn. `replan` is the entry point.
- `steps`: those four steps.
- `situation`: what each step starts from, and the breaches that it is allowed.
"""
