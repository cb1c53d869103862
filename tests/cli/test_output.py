"""The documents that `--json` prints."""

from dataclasses import dataclass

from smeltsched.cli.output import as_document
from smeltsched.renamed import former_fields


@former_fields(strays="outliers")
@dataclass(frozen=True)
class Inner:
    outliers: int


@former_fields(harms="sensitivities")
@dataclass(frozen=True)
class Outer:
    sensitivities: tuple[Inner, ...]
    by_number: dict[int, Inner]


def test_a_renamed_field_is_printed_under_both_names_at_any_depth():
    inner = {"outliers": 3, "strays": 3}
    assert as_document(Outer((Inner(3),), {1: Inner(3)})) == {
        "format": 1,
        "sensitivities": [inner],
        "harms": [inner],
        "by_number": {"1": inner},
    }
