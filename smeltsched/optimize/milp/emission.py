"""The MILP's emission limit."""

from collections.abc import Generator, Iterator
from itertools import combinations
from typing import NamedTuple

from smeltsched.optimize.milp.model import Aisle, Inequality, most, no_later
from smeltsched.optimize.problem.timeline import EPSILON
from smeltsched.optimize.solvers import Expression

# Of two claims that start within this many minutes, the one listed first counts as the earlier.
TIE_MINUTES = 0.01


class Claim(NamedTuple):
    """If `active`, a converter, or a lower limit, takes up `places` from `start` to `end`."""

    owner: object
    start: Expression
    end: Expression
    active: Expression = 1
    places: int = 1


def emission(aisle: Aisle) -> Iterator[Inequality]:
    """Whenever a claim starts, those that are running fit the limit (3.16, 3.35, 3.36)."""
    problem = aisle.problem
    if not problem.limits_blows:
        return
    limits = problem.max_blows if problem.counts_cycles else problem.spare_blows
    places = max(limit.blows for limit in limits)
    claims = [
        Claim(None, each.start, each.end, 1, places - each.blows)
        for each in limits
        if each.blows < places
    ]
    if problem.counts_cycles:
        claims += yield from _cycle_claims(aisle)
    else:
        stages = aisle.stages.values()
        claims += [Claim(s.candidate.converter, *blow, s.done) for s in stages for blow in s.blows]
        blown = sum(
            s.done * min(map(s.candidate.blown_minutes, s.candidate.washouts)) for s in stages
        )
        yield blown <= problem.most_blown_minutes
    taken: list[list[Expression]] = [[claim.places * claim.active] for claim in claims]
    for (m, one), (n, other) in combinations(enumerate(claims), 2):
        if (
            one.owner == other.owner
            or min(most(one.end - other.start), most(other.end - one.start)) <= EPSILON
        ):
            continue
        both = one.active, other.active
        one_covers, other_covers, first = aisle.binary(), aisle.binary(), aisle.binary()
        yield from no_later(one.start, other.start, first, *both)
        yield from no_later(other.start + TIE_MINUTES, one.start, 1 - first, *both)
        yield from no_later(one.end, other.start, first, 1 - one_covers, *both)
        yield from no_later(other.end, one.start, 1 - first, 1 - other_covers, *both)
        taken[n].append(one.places * one_covers)
        taken[m].append(other.places * other_covers)
    yield from (sum(each) <= places for each in taken)


def _cycle_claims(aisle: Aisle) -> Generator[Inequality, None, list[Claim]]:
    """From each cycle's first blow to its last. One that has blown holds its place from now."""
    claims = []
    for vessel in aisle.problem.converters:
        if vessel.blown_until:
            claims.append(Claim(vessel.name, 0, vessel.blown_until))
        for batch in vessel.cycles:
            if not (stages := [stage for stage in aisle.of(batch) if stage.blows]):
                continue
            held = vessel.has_blown and batch.stages[0].charge > 1
            start, end = (
                vessel.blown_until if held else stages[0].blows[0].start,
                aisle.real(0, aisle.problem.end),
            )
            claims.append(Claim(vessel.name, start, end, stages[0].done))
            for stage in stages:
                yield from no_later(stage.blows[-1].end, end, stage.done)
    return claims
