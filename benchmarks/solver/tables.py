"""The benchmark's measurements as Markdown tables."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import geometric_mean, median

from benchmarks.solver.results import DEFAULT, Measurement

TITLES = {
    "stored": "Stored cases",
    "random": "Random cases",
    "calendar": "Calendar cases",
    "stored-real": "Stored aisles with waits and equipment",
    "real": "Random aisles with waits and equipment",
    "growth": "Growth",
}
# The parts whose cases are single days that every contender can take.
DAYS = {"stored", "random", "calendar"}
# A day is hard if its proof takes more than this many times the median solve.
HARD_RATIO = 100
RATIO_HEADINGS = (
    "Peer",
    "Limit, s",
    "Cases",
    "Peer out of time",
    "Geometric mean of peer / default",
    "Least ratio",
    "Default slower on",
)
CONTENDER_HEADINGS = (
    "Part",
    "Contender",
    "Limit, s",
    "Cases",
    "Proved",
    "No valid plan found",
    "Median first plan, s",
    "Median proof, s",
    "Worst gap at the limit",
    "Peak, MB",
)

Cells = Sequence[object]


def summary(results: Sequence[Measurement]) -> str:
    """The targets, the comparison with each peer, each contender's totals, and any faults."""
    return "\n\n".join(
        [
            "## Targets",
            _table(["Measure", "Target", "Measured"], _targets(results)),
            "## The default method against its peers",
            "Time to proof, on the 24 h cases that both ran. A peer that runs out of time counts "
            "at its limit, so its true ratio is higher. The default method counts at its own "
            "limit wherever it has no proof.",
            _table(RATIO_HEADINGS, _ratio_rows(results)),
            "## Each contender",
            "Medians are over all cases for the proof, and over those with a plan otherwise. "
            "The gap is over the plans that were not proved.",
            _table(CONTENDER_HEADINGS, _contender_rows(results)),
            "## Failures and contradictions",
            "\n".join(f"- {fault}" for fault in faults(results)) or "None.",
        ]
    )


def details(results: Sequence[Measurement]) -> str:
    """One table for each part of the benchmark, with a row for each solve."""
    headings = [
        "Case",
        "Contender",
        "Verdict",
        "Objective",
        "Bound",
        "Gap",
        "First plan, s",
        "Total, s",
        "Peak, MB",
    ]
    order = [result.case for result in results]
    by_case = sorted(results, key=lambda result: order.index(result.case))
    return "\n\n".join(
        f"## {title}\n\n{_table(headings, map(cells, own))}"
        for part, title in TITLES.items()
        if (own := [result for result in by_case if result.part == part])
    )


def cells(result: Measurement) -> Cells:
    """One solve's row in the tables of `details`."""
    end = result.finish
    figures = end.objective, end.bound, _percent(result.gap)
    return (
        result.case,
        result.contender,
        end.verdict,
        *figures,
        end.first_plan_seconds,
        end.seconds,
        result.peak_mb,
    )


def line(row: Cells) -> str:
    """A row of cells as a line of a Markdown table."""
    return f"| {' | '.join(map(_text, row))} |"


def faults(results: Sequence[Measurement]) -> Iterator[str]:
    """Describe each solve that failed, and each claim of the default method that a plan refutes."""
    for result in results:
        if result.finish.verdict == "failed":
            yield f"{result.case}, {result.contender}: {result.finish.note}"
    for own in _of(results, DEFAULT):
        # A plan with no queue may rightly beat a bound under the queue.
        rivals = (r for r in results if r.case == own.case and r.contender != "cp-sat")
        plans = {r.contender: r.finish.objective for r in rivals}
        for source, made in (plans | {"the best known plan": own.best_known}).items():
            if made is not None and own.finish.verdict in {"no valid plan", "recovery"}:
                yield f"{own.case}: the plan is a recovery, but {source} makes {made:g}."
            elif made is not None and own.finish.bound is not None and made > own.finish.bound:
                yield f"{own.case}: the bound is {own.finish.bound:g}, but {source} makes {made:g}."


def ratios(results: Sequence[Measurement], peer: str) -> dict[str, float]:
    """By case, how many times longer than the default method the peer took to a proof."""
    own = {result.case: result for result in _of(results, DEFAULT)}
    return {
        result.case: result.proof_seconds / own[result.case].proof_seconds
        for result in _compared(results, peer)
    }


def _compared(results: Sequence[Measurement], peer: str) -> list[Measurement]:
    """A peer's solves of the 24 h cases that the default method ran too, less any that failed."""
    own = {r.case for r in _of(results, DEFAULT) if r.part in DAYS and r.horizon_hours == 24}
    return [r for r in _of(results, peer) if r.case in own and r.finish.verdict != "failed"]


def _targets(results: Sequence[Measurement]) -> Iterator[Cells]:
    for peer, target in ("cp-sat", 100), ("thesis", 100):
        if times := list(ratios(results, peer).values()):
            mean = f"{geometric_mean(times):.1f} over {len(times)} cases"
            yield f"Times faster than {peer}, geometric mean", f"{target} or more", mean
    if times := list(ratios(results, "cp-sat").values()):
        yield "Cases slower than cp-sat", "none", _share([ratio < 1 for ratio in times])
    own = _of(results, DEFAULT)
    if unqueued := _compared(results, "cp-sat"):
        made = {result.case: result.finish.objective or 0 for result in own}
        gains = [(result.finish.objective or 0) > made[result.case] for result in unqueued]
        yield "Cases on which cp-sat, with no queue, makes more", "none", _share(gains)
    if random := [result for result in own if result.part == "random"]:
        yield "Median solve of a random day, s", "about 1", median(r.finish.seconds for r in random)
        proved = _share([result.proved for result in random])
        yield "Random days proved optimal, or to have no valid plan", "95% or more", proved
    if real := [result for result in own if result.part == "real"]:
        proved = _share([result.proved for result in real])
        yield "Days with waits and equipment that are proved", "90% or more", proved
        failed = _share([result.finish.verdict == "failed" for result in real])
        yield "Days with waits and equipment that get no plan", "none", failed
    if days := [r for r in own if r.part in DAYS and r.horizon_hours == 24]:
        usual = median(result.finish.seconds for result in days)
        hard = [r for r in days if not r.proved or r.finish.seconds > HARD_RATIO * usual]
        named = "".join(
            f"; {r.case} is {r.finish.verdict} in {r.finish.seconds:.1f} s" for r in hard
        )
        measured = f"{len(days) - len(hard)} of {len(days)}, the median being {usual:.2g} s{named}"
        yield f"Days proved within {HARD_RATIO} times the median solve", "all", measured
    if reached := [(r.finish.objective or 0) >= r.best_known for r in own if r.best_known]:
        yield "Stored cases that reach the best known plan", "all", _share(reached)
    if grown := [result for result in own if result.part == "growth"]:
        gaps = [1 if result.gap is None else result.gap for result in grown]
        yield "Worst gap as the horizon and the aisle grow", "3% or less", _percent(max(gaps))
        yield "Peak memory as they grow, MB", "under 2000", _peak(grown)


def _ratio_rows(results: Sequence[Measurement]) -> Iterator[Cells]:
    for peer in dict.fromkeys(r.contender for r in results if r.contender != DEFAULT):
        if times := ratios(results, peer):
            ran = _compared(results, peer)
            slower = ", ".join(case for case, ratio in times.items() if ratio < 1) or "none"
            counts = ran[0].limit_seconds, len(ran), sum(result.out_of_time for result in ran)
            yield peer, *counts, geometric_mean(times.values()), min(times.values()), slower


def _contender_rows(results: Sequence[Measurement]) -> Iterator[Cells]:
    for part, contender in dict.fromkeys((r.part, r.contender) for r in results):
        ran = [result for result in _of(results, contender) if result.part == part]
        firsts = [seconds for r in ran if (seconds := r.finish.first_plan_seconds) is not None]
        yield (
            part,
            contender,
            ran[0].limit_seconds,
            len(ran),
            sum(result.proved for result in ran),
            sum(not result.proved and result.finish.objective is None for result in ran),
            median(firsts) if firsts else None,
            median(result.proof_seconds for result in ran),
            _percent(max((result.gap for result in ran if result.gap), default=None)),
            _peak(ran),
        )


def _of(results: Sequence[Measurement], contender: str) -> list[Measurement]:
    return [result for result in results if result.contender == contender]


def _peak(results: Sequence[Measurement]) -> float | None:
    return max((result.peak_mb for result in results if result.peak_mb), default=None)


def _share(flags: Sequence[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}"


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"


def _table(headings: Cells, rows: Iterable[Cells]) -> str:
    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3g}" if value < 100 else f"{value:.0f}"
    return "" if value is None else str(value)
