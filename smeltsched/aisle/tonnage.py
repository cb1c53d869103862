"""What a plan taps and casts, in tonnes, for a plant that gives `ladle_tonnes` or `cast_tonnes`."""

from smeltsched.aisle.plan import Plan


def tonnes(amount: float | None, tonnes_each: float | None) -> float | None:
    """So many ladles or casts in tonnes, to the kilogram. None if either figure is not known."""
    return None if amount is None or tonnes_each is None else round(amount * tonnes_each, 3)


def tapped_ladles(plan: Plan, *, committed: bool = False) -> float:
    """The matte of the taps that start inside the horizon, or only of those `committed`."""
    statuses = {"committed"} if committed else {"committed", "outlook"}
    return sum(task.ladles or 0 for task in plan.tasks if task.is_tap and task.status in statuses)
