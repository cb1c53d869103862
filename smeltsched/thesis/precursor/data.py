"""Appendix A's parameters. The thesis gives none, so these are made up."""

from dataclasses import dataclass, field

FURNACE, CONVERTERS = "F", ("1", "2")
CYCLE = ("charge", "blow 1", "skim", "blow 2", "cast")
BLOWS = ("blow 1", "blow 2")
# Each task with a unit that can do it.
JOBS = (("tap", FURNACE), *((i, j) for j in CONVERTERS for i in CYCLE))
# The tasks that draw each state (furnace matte) or make it (off-gas, and cast matte).
STATES = {"FFM": ("tap",), "OfG": BLOWS, "BM": ("cast",)}


def _minutes() -> dict[str, float]:
    return {"tap": 20, "charge": 20, "blow 1": 60, "skim": 20, "blow 2": 40, "cast": 140}


@dataclass(frozen=True)
class Data:
    """Times are minutes from H_i = 0. Matte is in ladles, and off-gas in minutes of one blow."""

    API: float
    BR: float = 1
    FR: float = 2 / 60
    H_f: float = 720
    batch: float = 6
    M_0: float = 16
    M_min: float = 2
    M_max: float = 24
    alpha: dict[str, float] = field(default_factory=_minutes)

    def batch_limits(self, s: str, i: str) -> tuple[float, float]:
        return (0, self.BR * self.alpha[i]) if s == "OfG" else (self.batch, self.batch)

    def storage_limits(self, s: str) -> tuple[float, float | None]:
        return (self.M_min, self.M_max) if s == "FFM" else (0, None)


# Case A has room for one blow at a time, and Case B for two.
CASES = {"A": Data(API=1), "B": Data(API=2)}
