"""The standard deviations that a spread gives, and the leads that follow from them."""

from math import sqrt

import pytest

from smeltsched.aisle.variability import cycle_deviation_minutes, lead_minutes
from smeltsched.inputs.settings_files import plant_from_toml, plant_to_toml
from tests.aisles import case, with_spread

PLANT, _ = case("base")


def test_only_a_plant_that_gives_a_spread_above_zero_has_one():
    assert (PLANT.has_spread, PLANT.spread.of("blow")) == (False, 0.1)
    assert not with_spread(PLANT, 0).has_spread
    assert plant_from_toml(plant_to_toml(with_spread(PLANT, 0.1))).has_spread
    assert not plant_from_toml(plant_to_toml(PLANT)).has_spread


def test_a_cycles_variances_add():
    # Five taps, five charges and five skims of 10 min, four blows and a cast of 60, 20 and 90.
    variance = 15 * 1**2 + 5 * 6**2 + 2**2 + 9**2
    assert cycle_deviation_minutes(with_spread(PLANT)) == pytest.approx(sqrt(variance))
    assert cycle_deviation_minutes(PLANT) == 0


@pytest.mark.parametrize(
    ("charge", "spread", "deviations", "lead"),
    [
        # A ladle freezes 25 min after its tap starts. After standby only the tap strays, by 1 min.
        (1, 0.1, 1.4, 23),
        # The blow, the skim and the tap stray by 6.2 min together.
        (3, 0.1, 1.4, 16),
        (3, 0.05, 1.4, 20),
        # 25 - 17 would be 7. But with any lead under 10 + 6, the tap waits for the blow to end.
        (3, 0.1, 2.8, 15),
        (3, 0.1, 0, 25),
        # The skim and the tap stray by 7 min, so the tap has to wait until the skim is half done.
        (3, 0.5, 2.8, 5),
    ],
)
def test_the_lead_leaves_room_for_what_may_still_stray(charge, spread, deviations, lead):
    assert lead_minutes(with_spread(PLANT, spread), charge, 10, deviations) == lead


def test_a_washouts_short_blow_allows_a_longer_lead():
    # Four tasks of 10 min stray by 2 min together.
    assert lead_minutes(with_spread(PLANT), 4, 10, 1.4, after_washout=True) == 22
