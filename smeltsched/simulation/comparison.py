"""`simulate`: lives through the same days under each policy, and compares what they achieve."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

from smeltsched.aisle.faults import shown
from smeltsched.aisle.plan import EPSILON
from smeltsched.aisle.plant import Plant, Spread
from smeltsched.aisle.state import State
from smeltsched.aisle.validation import require_match
from smeltsched.errors import BadInputError
from smeltsched.simulation.aisle import SimulatedAisle
from smeltsched.simulation.closed_loop import ClosedLoop
from smeltsched.simulation.measures import Estimate, Tally
from smeltsched.simulation.rule_of_thumb import Mapper, RuleOfThumb, tune, work_by_rule
from smeltsched.simulation.scenario import RandomScenario

DEFAULT, LADDER, RULE_OF_THUMB = POLICIES = "default", "ladder", "rule-of-thumb"
TITLES = {DEFAULT: "Default policy", LADDER: "Thesis's ladder", RULE_OF_THUMB: "Rule of thumb"}
MIN_DAYS, MAX_DAYS, MAX_SEEDS = 0.01, 366, 1000


@dataclass(frozen=True)
class PolicyResult:
    """What one policy achieved.

    Attributes
    ----------
    policy, title
        Its name as an argument, and as a heading.
    measures
        Each of `Tally.rates`, as a mean over the seeds.
    extra_casts_per_day
        Its casts less the rule of thumb's, paired seed by seed. None for the rule of thumb itself,
        or if that was not run.
    runs
        The totals of each seed.
    """

    policy: str
    title: str
    measures: Mapping[str, Estimate]
    extra_casts_per_day: Estimate | None
    runs: tuple[Tally, ...]

    @classmethod
    def of(cls, policy: str, runs: Sequence[Tally], rival: Sequence[Tally] = ()) -> "PolicyResult":
        """Sum up a policy's runs. `rival` has the rule of thumb's runs on the same seeds."""
        rates = [run.rates() for run in runs]
        measures = {name: Estimate.of([each[name] for each in rates]) for name in rates[0]}
        extra = None
        if rival and policy != RULE_OF_THUMB:
            pairs = zip(runs, rival, strict=True)
            extra = Estimate.of([(own.casts - other.casts) / own.days for own, other in pairs])
        return cls(policy, TITLES[policy], measures, extra, tuple(runs))


@dataclass(frozen=True)
class PolicyComparison:
    """The result of `simulate`. It holds no wall-clock time, so the same inputs give an equal one.

    `spread` is what the durations were drawn from, and `rule_of_thumb` is the tuned rule, or None
    if it was not run. `verdict` is the finding in one sentence.
    """

    plant: str
    as_of: datetime
    days: float
    seeds: tuple[int, ...]
    spread: Spread
    rule_of_thumb: RuleOfThumb | None
    policies: tuple[PolicyResult, ...]
    verdict: str
    cast_tonnes: float | None = None


def simulate(
    plant: Plant,
    state: State,
    days: float = 7,
    seeds: int = 10,
    *,
    first_seed: int = 1,
    policies: Iterable[str] = POLICIES,
    executor: Executor | None = None,
    progress: Callable[[str], None] | None = None,
) -> PolicyComparison:
    """Compare ways of running the aisle, on a simulated floor where times stray and things fail.

    On each seed, every policy meets the same durations and the same mishaps. No file is read, so
    the plant's `calendar` is not applied. Add its windows to the state first.

    Parameters
    ----------
    plant
        The aisle. Durations are drawn from its `spread`, and the default policy sizes its margins
        from the same. If it gives none, both use 10%.
    state
        Where every run starts, with the windows and washouts ahead. Its pins are ignored.
    days
        The length of each run, up to 366.
    seeds, first_seed
        How many runs each policy gets, and the seed of the first. The others follow it.
    policies
        Any of `"default"`, which is `plan` and `revise`; `"ladder"`, which is the thesis's plans
        and repairs; and `"rule-of-thumb"`, a crew with no planner that is tuned on other seeds.
    executor
        A pool of processes to spread the runs over. It does not change the result.
    progress
        Called with a line of text as the tuning starts, and as each run ends.

    Returns
    -------
    PolicyComparison
        Each policy's measures with their 95% confidence intervals, and a verdict.

    Raises
    ------
    BadInputError
        If the state does not fit the plant, a number is out of range, or a policy is unknown.
    NoPlanError
        If a planner finds no plan for the start. Later failures are counted in each run's tally.

    Examples
    --------
    >>> result = smeltsched.simulate(plant, state, days=7, seeds=10)
    >>> print(result.verdict)
    >>> result.policies[0].measures["late_ladle_share"].mean
    """
    require_match(plant, state)
    asked = list(policies)
    if faults := list(simulation_faults(days, seeds, first_seed, asked)):
        raise BadInputError("\n".join(faults))
    plant = plant.model_copy(update={"spread": Spread(**dict(plant.spread))})
    chosen = [policy for policy in POLICIES if policy in asked]
    numbers = tuple(range(first_seed, first_seed + seeds))
    mapper: Mapper = executor.map if executor else map
    tell, rule = progress or (lambda _: None), None
    if RULE_OF_THUMB in chosen:
        tell("Tuning the rule of thumb")
        rule = tune(plant, state, days, mapper)

    runs = [(policy, seed) for policy in chosen for seed in numbers]
    tallies: dict[str, list[Tally]] = {policy: [] for policy in chosen}
    results = mapper(partial(run_policy, plant, state, days, rule), runs)
    for done, ((policy, seed), tally) in enumerate(zip(runs, results, strict=True), start=1):
        tallies[policy].append(tally)
        tell(f"Run {done} of {len(runs)}: {policy}, seed {seed}")
    rival = tallies.get(RULE_OF_THUMB, [])
    summed = tuple(PolicyResult.of(policy, tallies[policy], rival) for policy in chosen)
    return PolicyComparison(
        plant.name,
        state.as_of,
        days,
        numbers,
        plant.spread,
        rule,
        summed,
        verdict_on(summed[0]),
        plant.cast_tonnes,
    )


def simulation_faults(
    days: float, seeds: int, first_seed: int, policies: Sequence[str]
) -> Iterator[str]:
    """What is wrong with these arguments of `simulate`."""
    if not MIN_DAYS <= days <= MAX_DAYS:
        yield f"The number of days is {days:g}, but should be from {MIN_DAYS} to {MAX_DAYS}."
    if not 1 <= seeds <= MAX_SEEDS:
        yield f"The number of seeds is {seeds}, but should be from 1 to {MAX_SEEDS:,}."
    if first_seed < 0:
        yield f"The first seed is {first_seed}, but should be 0 or more."
    if not policies:
        yield f"No policy is named. There are {', '.join(POLICIES)}."
    for policy in policies:
        if policy not in POLICIES:
            yield f"The policy is {shown(policy)}, not one of {', '.join(POLICIES)}."


def run_policy(
    plant: Plant, state: State, days: float, rule: RuleOfThumb | None, run: tuple[str, int]
) -> Tally:
    """Live through the days once. `run` is a policy and a seed."""
    policy, seed = run
    if policy == RULE_OF_THUMB:
        return work_by_rule(plant, state, days, rule or tune(plant, state, days), seed)
    end_at = state.as_of + timedelta(days=days)
    aisle = SimulatedAisle(plant, state, RandomScenario.draw(plant, state, end_at, seed))
    loop = ClosedLoop.default(plant) if policy == DEFAULT else ClosedLoop.ladder(plant)
    return loop.run(aisle, end_at)


def verdict_on(result: PolicyResult) -> str:
    """One sentence on a policy, which claims a difference only if its interval leaves out 0."""
    subject, extra = f"The {result.title.lower()}", result.extra_casts_per_day
    casts, late, long = (
        result.measures[name].mean
        for name in ("casts_per_day", "late_ladle_share", "long_cycle_share")
    )
    limits = f"with {late:.1%} of ladles late and {long:.1%} of cycles long"
    if waits := result.measures.get("long_waits_per_week"):
        limits = (
            f"with {late:.1%} of ladles late, {long:.1%} of cycles long "
            f"and {waits.mean:.1f} long waits a week"
        )
    if extra is None:
        return f"{subject} makes {casts:.2f} casts a day, {limits}."
    if extra.low is None or extra.high is None:
        return (
            f"{subject} made {casts:.2f} casts a day and the rule of thumb "
            f"{casts - extra.mean:.2f}, but one seed cannot tell a difference from luck."
        )
    if extra.low <= EPSILON and extra.high >= -EPSILON:
        return (
            f"{subject} cannot be told from the rule of thumb in casts "
            f"({extra.low:+z.2f} to {extra.high:+z.2f} a day), {limits}."
        )
    least, most = sorted((abs(extra.low), abs(extra.high)))
    return (
        f"{subject} makes {abs(extra.mean):.2f} {'more' if extra.mean > 0 else 'fewer'} casts a "
        f"day than the rule of thumb (between {least:.2f} and {most:.2f}), {limits}."
    )
