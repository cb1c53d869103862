"""What one solve came to."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Literal

DEFAULT = "default"
# Solvers keep back up to a tenth of their limit for the later stages.
EARLY_SHARE = 0.8

Verdict = Literal["optimal", "no valid plan", "feasible", "recovery", "no plan", "failed"]


@dataclass(frozen=True)
class Finish:
    """`no valid plan` is proved, while `recovery` and `no plan` only say that none was found."""

    verdict: Verdict
    seconds: float
    first_plan_seconds: float | None = None
    objective: float | None = None
    bound: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Result:
    part: str
    case: str
    horizon_hours: float
    best_known: float | None
    contender: str
    limit_seconds: float
    peak_mb: float | None
    finish: Finish

    @property
    def proved(self) -> bool:
        return self.finish.verdict in {"optimal", "no valid plan"}

    @property
    def out_of_time(self) -> bool:
        """A peer that stops early with no proof is given the benefit of the doubt."""
        stopped_early = self.finish.seconds < EARLY_SHARE * self.limit_seconds
        return not self.proved and (self.contender == DEFAULT or not stopped_early)

    @property
    def proof_seconds(self) -> float:
        return self.limit_seconds if self.out_of_time else self.finish.seconds

    @property
    def gap(self) -> float | None:
        """The share of the bound that the plan falls short of."""
        objective, bound = self.finish.objective, self.finish.bound
        if objective is None or bound is None:
            return None
        return (bound - objective) / bound if bound else 0


def write_csv(path: Path, results: Iterable[Result]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in (*fields(Result)[:-1], *fields(Finish)))
        for result in results:
            *head, finish = astuple(result)
            writer.writerow(round(x, 4) if isinstance(x, float) else x for x in (*head, *finish))
