from tests.aisles import CASES

HISTORY = CASES.parent / "historian" / "exports" / "clean.csv"


def test_a_recovery_s_breaches_are_printed(smeltsched, tmp_path):
    # Both furnaces are full then, and the cranes reach the second after half an hour.
    plant, at = CASES / "two-blows" / "plant.toml", "2026-01-06T12:00Z"
    flags = ("--plant", plant, "--historian", HISTORY, "--archive", tmp_path, "--at", at)
    ran = smeltsched("run", *flags, "--horizon-hours", 6)
    assert ran.code == 0
    assert "at 2026-01-06 07:00 EST: the feed is below its range for 30 min" in ran.out
