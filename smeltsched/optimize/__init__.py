"""The solvers, which turn a plant and a state into the best plan.

`stages` is the entry point. `problem` lays out what there is to decide, and `engines` has `search`
and `milp` choose the work and its order. `timing` sets the start times, and `feed` the feed rates.

Under a spread, `robust` solves again inside the `margins`. It chooses by `worth` between the
search's order and that of the priority rule in `dispatch`. `stability` keeps a new plan close to an
earlier one, its `baseline`.
"""
