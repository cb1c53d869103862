"""The record of each benchmark solve, and the CSV file that holds them."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Literal

DEFAULT = "default"
# Solvers keep back up to a tenth of their limit for the later stages.
EARLY_SHARE = 0.8

Ending = Literal["optimal", "no valid plan", "feasible", "recovery", "no plan", "failed"]


@dataclass(frozen=True)
class Finish:
    """How one solve ended, as its contender reports it.

    The verdict `no valid plan` is a proof, while `recovery` and `no plan` only say that none was
    found.
    """

    verdict: Ending
    seconds: float
    first_plan_seconds: float | None = None
    objective: float | None = None
    bound: float | None = None
    note: str = ""


@dataclass(frozen=True)
class Measurement:
    """One contender's solve of one case: what was asked, how it ended, and its peak memory."""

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
        """Whether the solve proved its plan optimal, or that there is no valid plan."""
        return self.finish.verdict in {"optimal", "no valid plan"}

    @property
    def out_of_time(self) -> bool:
        """Whether the solve counts as stopped by its time limit.

        A peer that stops early with no proof is given the benefit of the doubt.
        """
        stopped_early = self.finish.seconds < EARLY_SHARE * self.limit_seconds
        return not self.proved and (self.contender == DEFAULT or not stopped_early)

    @property
    def proof_seconds(self) -> float:
        """The time to a proof. A solve that ran out of time counts at its limit."""
        return self.limit_seconds if self.out_of_time else self.finish.seconds

    @property
    def gap(self) -> float | None:
        """The share of the bound that the plan falls short of."""
        objective, bound = self.finish.objective, self.finish.bound
        if objective is None or bound is None:
            return None
        return (bound - objective) / bound if bound else 0


def write_csv(path: Path, results: Iterable[Measurement]) -> None:
    """Write one row for each measurement, with its `finish` spread over columns."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(field.name for field in (*fields(Measurement)[:-1], *fields(Finish)))
        for result in results:
            *head, finish = astuple(result)
            writer.writerow(round(x, 4) if isinstance(x, float) else x for x in (*head, *finish))
