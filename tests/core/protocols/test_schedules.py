from hypothesis import given, settings
from hypothesis import strategies as st

from tests import schedules


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32))
def test_cha_keeps_its_books_and_finds_the_mean_under_any_schedule(seed):
    assert schedules.check(seed) > 0
