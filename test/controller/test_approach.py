from hypothesis import given
from hypothesis import strategies as st

from fitl_controller.approach import MOST_NUDGES, Approach

TOLERANCE = 0.1


@given(st.lists(st.tuples(st.floats(0, TOLERANCE), st.booleans()), max_size=30))
def test_however_the_looks_shift_the_fix_it_moves_again_only_a_few_times(looks):
    approach, nudges = Approach(TOLERANCE), 0
    assert approach.reaches(0.0, False)
    for to_goal, searching in looks:
        if not approach.stays(to_goal, 0.05, searching):
            nudges += 1
            approach.reaches(0.0, False)
    assert nudges <= MOST_NUDGES


def test_it_does_not_move_for_centimetres_where_the_error_cannot_fit_anyway():
    approach = Approach(TOLERANCE)
    approach.reaches(0.0, False)
    assert approach.stays(0.07, 0.15, False) and not approach.stays(0.07, 0.05, False)


def test_a_look_counts_only_until_the_robot_has_left_the_goal():
    approach = Approach(TOLERANCE)
    approach.follow(0.05, search_ended=True)
    approach.follow(0.1, search_ended=False)
    assert approach.looked
    approach.follow(0.5, search_ended=True)
    assert not approach.looked
