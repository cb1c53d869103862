"""From a plant and a state to the best plan: bound, solve, timing, feed."""
