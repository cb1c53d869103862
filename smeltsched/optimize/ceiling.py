"""A bound from counting alone, for when there is no time for a better one."""

from smeltsched.optimize.problem import Problem
from smeltsched.optimize.problem.candidates import CandidateStage


def counted_bound(problem: Problem) -> float:
    """The least of what the converters, the cranes, the matte and the stack could each allow."""
    washouts, jobs = len(problem.washouts_at), problem.stages
    biggest = max(stage.ladles for stage in problem.plant.recipe)
    ladles = {job: float(job.recipe.ladles) for job in jobs}
    blown = {job: min(map(job.blown_minutes, job.washouts)) for job in jobs}
    bound = min(
        _most_from(problem, dict.fromkeys(jobs, 1), problem.most_taps + washouts),
        _most_from(problem, ladles, problem.most_ladles + biggest * washouts),
        _most_from(problem, blown, problem.most_blown_minutes),
    )
    return round_down(problem, bound)


def round_down(problem: Problem, bound: float) -> float:
    """With whole weights, production is whole too."""
    whole = all(float(job.weight).is_integer() for job in problem.stages)
    return float(int(bound + 1e-4)) if whole else round(bound, 6)


def _most_from(problem: Problem, uses: dict[CandidateStage, float], available: float) -> float:
    """A fractional knapsack. A stage that pays better than the one before it is sold with it."""
    lots: list[tuple[float, float]] = []
    for batch in problem.cycles:
        own: list[tuple[float, float]] = []
        for job in batch.stages:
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
