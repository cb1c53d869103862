"""The converter aisle as frozen values, with the checker of its rules. No solver and no I/O.

In reading order:

- `plant`, `state`, `windows`: the inputs. `historian_settings` is the plant's `[historian]` table.
- `plan`: the result. `cycles` groups its tasks, and `levels` works out its furnace levels.
- `underway`: the work that began before a plan.
- `equipment`: what tasks claim of the shared equipment, the caster and the emission limit.
- `checker`: the rules.
- `carry`, `joining`, `revision`, `shifts`: from one plan to the next.
- `progress`, `repair_cost`: what is done of a plan when it is repaired, and what the repair costs.
- `upsets`: what the crew reports as having gone wrong.
- `actuals`: the tasks as they really ran, paired with a plan's.
- `validation`, `fields`, `faults`: how bad inputs are refused.
- `variability`: how far times may stray, given the spread.
- `wording`, `cue_wording`, `breach_wording`, `limit_wording`: times, figures, tasks, cues, breaches
  and limits in words.
"""
