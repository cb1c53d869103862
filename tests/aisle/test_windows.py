from hypothesis import given, settings
from hypothesis import strategies as st

from tests.aisles import at, blows, tiny

WINDOWS = st.lists(
    st.tuples(st.integers(0, 3), st.integers(-5, 20), st.integers(1, 12)), max_size=8
)


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(WINDOWS, st.none() | st.integers(0, 3))
def test_the_spans_give_the_limit_in_force_at_every_minute(drawn, usual):
    windows = [blows(value, start, start + minutes) for value, start, minutes in drawn]
    _, state = tiny(max_blows=usual, windows=windows)
    spans = state.blow_spans(at(15))
    for now in map(at, range(15)):
        assert [s.limit for s in spans if s.start_at <= now < s.end_at] == [state.blow_limit(now)]
