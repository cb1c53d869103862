"""Input faults, collected and raised together."""

import pytest

from smeltsched.errors import BadInputError, OutOfReachError, faults_together


def refuse(message):
    raise BadInputError(message)


def message_of(read_inputs):
    with pytest.raises(BadInputError) as error, faults_together() as faults:
        read_inputs(faults)
    return str(error.value)


@pytest.mark.parametrize("value", [None, 0, (), "plant"])
def test_any_value_can_be_the_result_of_an_attempt(value):
    with faults_together() as faults:
        attempt = faults.attempt(lambda: value)
    assert (attempt.failed, attempt.value, attempt.value_or("other")) == (False, value, value)


def test_a_read_that_needs_a_failed_one_is_skipped_and_adds_no_fault():
    def read_inputs(faults):
        plant = faults.attempt(refuse, "Bad plant.")
        faults.add("Bad flag.")
        state = faults.attempt(lambda: refuse(f"The state does not fit {plant.value}."))
        assert (state.failed, state.value_or(None)) == (True, None)

    assert message_of(read_inputs) == "Bad plant.\nBad flag."


def test_a_fault_that_is_raised_outside_an_attempt_hides_no_earlier_one():
    def read_inputs(faults):
        faults.attempt(refuse, "Bad plant.")
        refuse("Bad calendar.")

    assert message_of(read_inputs) == "Bad plant.\nBad calendar."


def test_bad_input_is_reported_rather_than_a_store_out_of_reach():
    def read_inputs(faults):
        faults.attempt(refuse, "Bad plant.")
        raise OutOfReachError

    assert message_of(read_inputs) == "Bad plant."
    with pytest.raises(OutOfReachError), faults_together():
        raise OutOfReachError
