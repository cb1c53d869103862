"""The cure for each risk that `stress` finds. A cure is tried before it is named."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from math import ceil
from typing import NamedTuple

from smeltsched import stages
from smeltsched.aisle.plan import Plan
from smeltsched.aisle.plant import CAST, MAX_SAFETY_FACTOR, Spread
from smeltsched.aisle.shifts import minutes_between
from smeltsched.aisle.wording import Clock, number, task_name
from smeltsched.analysis.overrides import apply_settings, key_part
from smeltsched.analysis.relaxations import TIME_LIMIT_SECONDS, usual_work_limit
from smeltsched.analysis.replay import PAUSE_RULES, Replay
from smeltsched.analysis.stress import Risk, Stress, risks
from smeltsched.errors import BadInputError, NoPlanError

# A cure is judged on this many runs, however many the stress test made.
CURE_RUNS = 1000
# A rule that is broken less often than this, in breaches a run, needs no cure.
RARE_BREACHES = 0.02
# The first change that leaves at most this share of the breaches is named. If none does, the best
# is named, provided that it leaves at most the second share.
CURED_SHARE, EASED_SHARE = 0.5, 0.8


@dataclass(frozen=True)
class Cure:
    """What to do about one rule's risk, as one sentence of `advice`.

    `settings` are for `plan --set`, and are None unless the cure is to plan again. `breaches` is
    how often an average run breaks the rule. `breaches_after` and `objective_after` are what the
    cure gave when it was tried, and are None if nothing was found that helps.
    """

    rule: str
    advice: str
    settings: tuple[str, ...] | None
    breaches: float
    breaches_after: float | None = None
    objective_after: float | None = None


class _Change(NamedTuple):
    """A change to try: the start of its sentence, and its settings."""

    words: str
    settings: tuple[str, ...]


def cures(plan: Plan, found: Stress) -> tuple[Cure, ...]:
    """Name a cure for each risk of a stress test, by planning again and replaying the new plans.

    Parameters
    ----------
    plan
        A plan that passes the check.
    found
        The result of `stress` on that plan. Its spread and seed are used for every trial.

    Returns
    -------
    tuple of Cure
        One for each of `found.breaches`, in the same order.

    Examples
    --------
    >>> for cure in cures(plan, stress(plan)):
    ...     print(cure.rule, cure.advice)
    """
    trials = _Trials(plan, found)
    return tuple(trials.cure(risk) for risk in found.breaches)


class _Trials:
    """Tries changes to one plan's settings. Each is solved and replayed once, for all the rules."""

    def __init__(self, plan: Plan, found: Stress) -> None:
        self.plan, self.spread, self.seed = plan, found.spread, found.seed
        self.replay = Replay(plan)
        self.before = self._breaches(self.replay, self.spread)
        self._tried = cache(self._try)

    def cure(self, risk: Risk) -> Cure:
        """The cure for one risk."""
        before = self.before.get(risk.rule, 0)
        if risk.rule == "horizon":
            advice = "Nothing need change: the next plan takes over the work that runs late."
            return Cure(risk.rule, advice, None, before)
        if before < RARE_BREACHES:
            advice = f"Nothing need change: it comes in under {RARE_BREACHES:.0%} of runs."
            return Cure(risk.rule, advice, None, before)
        return self._by_planning(risk) or self._on_the_floor(risk)

    def _by_planning(self, risk: Risk) -> Cure | None:
        before, best = self.before[risk.rule], None
        most = EASED_SHARE * before
        for change in self._changes(risk):
            if not (tried := self._tried(change.settings)):
                continue
            new, breaches = tried
            if (after := breaches.get(risk.rule, 0)) < most:
                gain = f"{_fall(before, after)}, {_cost(self.plan, new)}"
                advice, most = f"{change.words}: {gain}.", after
                best = Cure(risk.rule, advice, change.settings, before, after, new.objective)
                if after <= CURED_SHARE * before:
                    break
        return best

    def _changes(self, risk: Risk) -> Iterator[_Change]:
        """The changes that might cure a risk, mildest first. Each builds on the right spread."""
        plant, sized = self.plan.plant, self._sized_for_the_spread()
        if sized:
            yield sized
        first = sized.settings if sized else ()
        also = f"With {_in_words(first)}, also set" if first else "Set"

        def setting(key: str, value: str) -> _Change:
            own = f"objective.{key}={value}"
            return _Change(f"{also} {_in_words((own,))}, and plan again", (*first, own))

        if risk.rule == "pin":
            yield from self._pin_changes(risk)
        if risk.rule in PAUSE_RULES and plant.has_waits and plant.objective.timing == "early":
            yield setting("timing", "least_waiting")
        factor = plant.objective.safety_factor
        for value in sorted({min(factor + more, MAX_SAFETY_FACTOR) for more in (1, 2)} - {factor}):
            yield setting("safety_factor", number(value))
        if risk.rule == "furnace_level":
            kept = self.plan.margins.level_ladles if self.plan.margins else 0
            kept = ceil(max(kept, plant.objective.level_margin_ladles))
            yield from (setting("level_margin_ladles", str(kept + more)) for more in (1, 2))

    def _sized_for_the_spread(self) -> _Change | None:
        """The change that gets a plan cues and margins for the spread drawn, if it lacks them."""
        plant, drawn = self.plan.plant, self.spread
        names = dict.fromkeys(task.task for task in self.plan.tasks)
        if plant.has_spread and all(drawn.of(name) <= plant.spread.of(name) for name in names):
            words = "Plan again with --method auto, which gives cues and margins"
            return None if self.replay.has_cues and self.plan.margins else _Change(words, ())
        settings = (
            f"spread.default={number(drawn.default, 4)}",
            *(
                f"spread.tasks.{key_part(name)}={number(drawn.of(name), 4)}"
                for name in plant.spread.tasks | drawn.tasks
            ),
        )
        gets = "margins that are sized for it" if plant.has_spread else "cues and margins"
        return _Change(f"Set {_in_words(settings)}, and plan again to get {gets}", settings)

    def _pin_changes(self, risk: Risk) -> Iterator[_Change]:
        """Move the pin that is missed most often, or else drop it."""
        task, clock = risk.likeliest, Clock.of(self.plan)
        for n, pin in enumerate(self.plan.state.pins, start=1):
            if task.keeps(pin):
                words = f"Drop the pin on {task_name(task)} at {clock.time(pin.start_at)}"
                yield _Change(f"{words}, and plan again", (f"pins[{n}]=none",))

    def _try(self, settings: tuple[str, ...]) -> tuple[Plan, dict[str, float]] | None:
        """A new plan, and its breaches a run. None if it is no fair replacement."""
        old = self.plan
        hours = (old.horizon.horizon_end - old.horizon.as_of) / timedelta(hours=1)
        # A spread of zero plans as no spread does, and is a table that settings can change.
        unspread = old.plant.model_copy(update={"spread": Spread(default=0)})
        with suppress(BadInputError, NoPlanError):
            plant, state = apply_settings(
                old.plant if old.plant.has_spread else unspread, old.state, settings
            )
            work_limit = usual_work_limit(old)
            new = stages.plan(plant, state, hours, TIME_LIMIT_SECONDS, work_limit=work_limit)
            # A breach that a plan lists is not counted in a replay, and is no cure.
            if _listed(new) <= _listed(old) and new.objective >= CURED_SHARE * old.objective:
                return new, self._breaches(Replay(new), self.spread)
        return None

    def _on_the_floor(self, risk: Risk) -> Cure:
        """What is left when no new plan helps: the cause, and the task to make steadier."""
        before, cause = self.before[risk.rule], self._cause(risk)
        steadier = {
            name: self._breaches(self.replay, _halved(self.spread, name)).get(risk.rule, 0)
            for name in dict.fromkeys(task.task for task in self.plan.tasks)
            if self.spread.of(name)
        }
        name = min(steadier, key=lambda name: steadier[name])
        if (after := steadier[name]) < EASED_SHARE * before:
            spread = f"{number(50 * self.spread.of(name), 1)}%"
            advice = (
                f"{cause}, so steady each {name} to a spread of {spread}: {_fall(before, after)}."
            )
            return Cure(risk.rule, advice, None, before, after, self.plan.objective)
        minutes = max(1, ceil(risk.p95_minutes))
        advice = (
            f"{cause}, so be ready for {task_name(risk.likeliest)} to be up to {minutes} min late."
        )
        return Cure(risk.rule, advice, None, before)

    def _cause(self, risk: Risk) -> str:
        """Why planning again cannot help the task that breaks a rule most often."""
        task, sequence = risk.likeliest, self.replay.sequence
        if risk.rule == "max_cycle" and any(c.carried and task in c.tasks for c in sequence.cycles):
            return f"{task.converter}'s cycle is already open and no new plan helps"
        begun = (
            t for t in sequence.tasks if t.stage_key == task.stage_key and sequence.has_begun(t)
        )
        if risk.rule == "transfer" and any(begun):
            return f"{task.converter}'s ladle is already tapped and no new plan helps"
        return "No larger margin helps"

    def _breaches(self, replay: Replay, spread: Spread) -> dict[str, float]:
        """How often an average run breaks each rule."""
        found = risks(replay, spread, CURE_RUNS, self.seed)
        return {risk.rule: round(risk.share * risk.tasks_at_risk, 3) for risk in found}


def _halved(spread: Spread, task: str) -> Spread:
    return Spread(default=spread.default, tasks=spread.tasks | {task: spread.of(task) / 2})


def _listed(plan: Plan) -> float:
    """The total size of the breaches that a plan lists."""
    return round(sum(breach.size for breach in plan.breaches), 1)


def _in_words(settings: tuple[str, ...]) -> str:
    return " and ".join(setting.replace("=", " = ") for setting in settings)


def _fall(before: float, after: float) -> str:
    return f"breaches a run fall from {number(before)} to {number(after)}"


def _cost(old: Plan, new: Plan) -> str:
    """What a new plan gives up. Production moves in whole stages, so it can hide a delay."""
    if new.objective < old.objective:
        return f"for {number(100 * (1 - new.objective / old.objective), 1)}% less production"
    casts = (sorted(t.start_at for t in plan.tasks if t.task == CAST) for plan in (old, new))
    delays = [minutes_between(was, now) for was, now in zip(*casts, strict=False)]
    if delays and (minutes := round(delays[-1])) > 0:
        return f"for the same production, but with the last cast {minutes} min later"
    return "at no cost in production"
