"""A bound from counting alone, for when there is no time for a better one."""

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.work import Job


def counted_bound(problem: Problem) -> float:
    """The least of what the converters, the cranes, the matte and the stack could each allow."""
    gap, supplies = problem.plant.cranes.tap_gap_minutes, problem.supplies
    turn = gap + min(supply.tap_minutes for supply in supplies)
    washouts = len(problem.washouts_at)
    biggest = max(stage.ladles for stage in problem.plant.recipe)
    jobs = problem.jobs
    bound = min(
        _most_from(problem, dict.fromkeys(jobs, 1), (problem.end + gap) // turn + washouts),
        _most_from(
            problem,
            {job: job.stage.ladles for job in jobs},
            problem.most_ladles + 0.01 + biggest * washouts,
        ),
        _most_from(
            problem,
            {job: min(_blown_minutes(job, way) for way in job.washouts) for job in jobs},
            sum((limit.end - limit.start) * limit.blows for limit in problem.spare_blows),
        ),
    )
    return round_down(problem, bound)


def round_down(problem: Problem, bound: float) -> float:
    """With whole weights, production is whole too."""
    whole = all(float(job.weight).is_integer() for job in problem.jobs)
    return float(int(bound + 1e-4)) if whole else round(bound, 6)


def _blown_minutes(job: Job, washout: bool) -> float:
    return sum(burst.end - burst.start for burst in job.bursts(washout))


def _most_from(problem: Problem, uses: dict[Job, float], available: float) -> float:
    """A fractional knapsack. A stage that pays better than the one before it is sold with it."""
    lots: list[tuple[float, float]] = []
    for batch in problem.batches:
        own: list[tuple[float, float]] = []
        for job in batch.jobs:
            weight, use = job.weight, 0 if job.begun else uses[job]
            while own and weight * own[-1][1] > own[-1][0] * use:
                earlier = own.pop()
                weight, use = weight + earlier[0], use + earlier[1]
            own.append((weight, use))
        lots += own
    total = sum(weight for weight, use in lots if not use)
    for weight, use in sorted((lot for lot in lots if lot[1]), key=lambda lot: -lot[0] / lot[1]):
        total += weight * min(1, max(0, available) / use)
        available -= use
    return total
