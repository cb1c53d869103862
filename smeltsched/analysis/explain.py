"""Why not more? What a plan uses, what sets its last cast, and what easing each limit gains."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from smeltsched.aisle.plan import Plan
from smeltsched.analysis.critical import ChainStep, Slack, critical_chain, slacks
from smeltsched.analysis.easings import Easing, Limit, easings
from smeltsched.analysis.network import Network
from smeltsched.analysis.network.matte import fed_as_needed
from smeltsched.analysis.use import Use, resource_use
from smeltsched.analysis.what_if import Resolver, Scenario, WhatIf
from smeltsched.errors import BadInputError, NoPlanError

WORK_LIMIT = 4
# Where two horizons happen to end in a cycle moves the long-run rate by about this much.
NOISE_CASTS_PER_DAY = 0.15


@dataclass(frozen=True)
class Explanation:
    """`what_ifs` are best first, and are gains over `usual`. `limit` is None if none gains.

    `left_out` says which easings could not be solved, and why.
    """

    limit: Limit | None
    usual: Scenario
    what_ifs: tuple[WhatIf, ...]
    left_out: tuple[str, ...]
    use: tuple[Use, ...]
    chain: tuple[ChainStep, ...]
    slack: tuple[Slack, ...]


def explain(
    plan: Plan,
    *,
    work_limit: float = WORK_LIMIT,
    long_run: bool = True,
    follow: Callable[[Sequence[Easing]], Iterable[Easing]] = iter,
) -> Explanation:
    """Explain a plan that passes the check. `follow` may wrap the easings in a progress bar."""
    resolver, what_ifs, left_out = Resolver(plan, work_limit, long_run), [], []
    usual = resolver.as_it_is()
    for easing in follow(easings(plan)):
        try:
            what_ifs.append(resolver.what_if(easing, usual))
        except (BadInputError, NoPlanError) as error:
            left_out.append(f"There is no plan with {easing.change}. {error}")
    what_ifs.sort(key=_worth, reverse=True)
    network, best = Network(plan, fed_as_needed), limiting(what_ifs)
    return Explanation(
        best.limit if best else None,
        usual,
        tuple(what_ifs),
        tuple(left_out),
        resource_use(plan),
        critical_chain(network),
        slacks(network),
    )


def limiting(ranked: Iterable[WhatIf]) -> WhatIf | None:
    """The easing that gains most. A washout eases several limits at once, so it names none."""
    return next(
        (
            each
            for each in ranked
            if each.limit != "washouts" and _worth(each)[:3] > (0, 0, NOISE_CASTS_PER_DAY)
        ),
        None,
    )


def _worth(what_if: WhatIf) -> tuple[float, ...]:
    """Keeping the rules comes before production, as it does in a plan."""
    return what_if.mends, what_if.gain, what_if.casts_per_day_gain or 0, what_if.casts_gain
