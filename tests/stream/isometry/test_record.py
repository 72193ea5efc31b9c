import math

import pytest

from lissom.stream.isometry.record import EFFORT, Record


def after(margins, views=4):
    record = Record()
    for margin in margins:
        record.searched(0, views, margin)
    return record


@pytest.mark.parametrize(
    ("margins", "confirmed"),
    [
        ([math.inf], False),
        ([math.inf, 2], True),
        ([1.2] * 3, False),
        ([1.2] * 5, True),
        ([1.0] * 50, False),
        ([2, 0.9, 2], False),
    ],
)
def test_a_shape_is_confirmed_by_two_clear_wins_or_by_more_narrow_ones(margins, confirmed):
    assert after(margins).doubt == ("motion" if confirmed else "ambiguous")


def test_searches_of_one_view_confirm_nothing_and_do_not_use_up_the_effort():
    record = after([math.inf] * 20, views=1)
    assert record.doubt == "ambiguous" and record.effort == Record().effort > EFFORT
    assert after([math.inf] * 20).effort == EFFORT


def test_a_repeated_doubt_of_the_camera_ends_only_when_its_focal_length_is_best():
    record, doubts = after([2, 2]), []
    for cost_ratio in (0.9, 0.7, 0.9, 0.7, 0.7, 0.9, 1.1):
        record.refocused(cost_ratio)
        doubts.append(record.doubt == "calibration")
    assert doubts == [False, True, False, True, True, True, False]


def test_a_search_that_keyframes_cut_short_is_tried_once_more_and_then_waits():
    record = after([2, 2])
    record.views = record.next_search
    again = record.handed_over()
    assert again.next_search == record.views < again.handed_over().next_search
    again.searched(again.views, 4, 2)
    again.views = again.next_search
    assert again.handed_over().next_search == again.views


def test_a_shape_that_is_in_doubt_is_searched_on_every_keyframe():
    objected = after([2, 2])
    objected.refocused(0.5)
    for record in (after([1.2]), objected):
        assert record.handed_over().handed_over() == record
