"""An archive with one shift's plan, and the history of a simulated plant that follows it."""

from dataclasses import dataclass
from pathlib import Path

from smeltsched.aisle.windows import BlowWindow, DownWindow
from smeltsched.analysis.overrides import apply_settings
from smeltsched.archive.archive import Archive
from smeltsched.inputs.settings_files import plant_to_toml
from smeltsched.optimize.draft import SolveOptions
from smeltsched.pipeline.job import Job, Setup
from smeltsched.pipeline.rolling import roll
from smeltsched.simulation import (
    Noise,
    PlanCrew,
    RandomScenario,
    SimulatedAisle,
    observe,
    write_history,
)
from tests.aisles import AS_OF, CASES, at, case

PLANT = CASES / "half-day" / "plant.toml"
OPTIONS = SolveOptions(horizon_hours=12)
CALM = RandomScenario(seed=0)
CUT = RandomScenario(seed=0, cuts=(BlowWindow(value=1, start_at=at(122), end_at=at(2000)),))
CRANES_HELD = RandomScenario(
    seed=0, crane_holds=(DownWindow(unit="cranes", start_at=at(50), end_at=at(75)),)
)
BREAKDOWN = RandomScenario(
    seed=0, breakdowns=(DownWindow(unit="B", start_at=at(122), end_at=at(200)),)
)


@dataclass
class Shift:
    folder: Path
    archive_uri: str
    scenario: RandomScenario
    policy: str = "worth"

    def __post_init__(self):
        plant, state = apply_settings(*case("half-day"), [f"repairs.policy={self.policy}"])
        (plant_file := self.folder / "plant.toml").write_text(plant_to_toml(plant), "utf-8")
        self.archive = Archive.open(self.archive_uri)
        list(roll(self.archive, Setup.of(plant, OPTIONS), state, 1))
        self.aisle = SimulatedAisle(plant, state, self.scenario)
        self.job = Job(
            str(plant_file), str(self.folder / "history.csv"), self.archive_uri, options=OPTIONS
        )

    @property
    def plans(self):
        return [self.archive.plan(m) for m in self.archive.parts(self.archive.in_force(AS_OF))]

    def run_until(self, minute):
        """Follow the plan in force, and export the history so far."""
        self.aisle.run_until(at(minute), PlanCrew(self.plans[-1], self.aisle))
        events = observe(self.aisle.record(), seed=0, noise=Noise(dropouts_per_day=0))
        write_history(events, Path(self.job.historian))
        return at(minute)
