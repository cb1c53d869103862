"""How each kind of bar looks. Height, lightness and hatching tell them apart without colour."""

from dataclasses import dataclass

from matplotlib.colors import to_rgb

from smeltsched.aisle.plan import Task
from smeltsched.aisle.plant import CAST, WASHOUT
from smeltsched.report.canvas import ALARM, BLUE, INK, MUTED, ORANGE

PALER = 0.6


@dataclass(frozen=True)
class Look:
    """`height` is a share of the lane's."""

    name: str
    fill: str
    edge: str
    height: float
    hatch: str | None = None
    text: str = INK


TAP = Look("Tap", INK, INK, 0.62)
CHARGE = Look("Charge", BLUE, BLUE, 0.8)
WASHOUT_LADLE = Look("Washout (W)", "#f3c6e0", "#8f2d6b", 0.8)
BLOW = Look("Blow, by charge", ORANGE, "#8a5a00", 0.62)
STEP = Look("Other step", "#d5dae0", MUTED, 0.4)
CASTING = Look("Cast", "#00694d", "#00402f", 0.62, text="white")
HOLDING = Look("Waiting with matte", MUTED, MUTED, 0.05)
STANDBY = Look("Standby", "white", MUTED, 0.22, hatch="|||")
OUTAGE = Look("Down", "#fdf0ee", ALARM, 0.94, hatch="xx")
BEFORE = Look("Old plan", "white", "#6a3fb5", 0.12)

IN_LEGEND = (TAP, CHARGE, WASHOUT_LADLE, BLOW, STEP, CASTING, HOLDING, STANDBY, OUTAGE, BEFORE)


def look_of(task: Task) -> Look:
    if task.is_tap:
        return TAP
    if task.is_pour:
        return WASHOUT_LADLE if task.task == WASHOUT else CHARGE
    if task.task == CAST:
        return CASTING
    return BLOW if task.emits else STEP


def paler(colour: str) -> tuple[float, float, float]:
    red, green, blue = (part + (1 - part) * PALER for part in to_rgb(colour))
    return red, green, blue
