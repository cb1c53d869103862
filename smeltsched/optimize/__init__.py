"""The solvers, which turn a plant and a state into the best plan.

`stages` is the entry point. `problem` lays out what there is to decide, and `engines` has `search`,
`cp_sat` and `milp` choose the work and its order. `waits_and_equipment` does so for the aisles that
need CP-SAT, and `expressible` refuses what a method cannot take. `timing` sets the start times,
`resequencing` tries for a better order of the same stages, and `feed` sets the feed rates.

Under a spread, `robust` solves again inside the `margins`. It chooses by `worth` between the
search's order and that of the priority rule in `dispatch`. `stability` keeps a new plan close to an
earlier one, its `baseline`.
"""
