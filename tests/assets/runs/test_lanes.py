import pytest

from gridwright_assets.runs.parallel.lanes import Abreast, in_order


def lane(log, name, *steps):
    """None waits for a round, and an exception is raised."""
    try:
        for step in steps:
            log.append(name)
            if isinstance(step, Exception):
                raise step
            yield step
    finally:
        log.append(f"{name} ends")


def test_lanes_overlap_up_to_their_number_and_still_answer_in_order():
    log = []
    lanes = [lane(log, "a", None, None, None, 1), lane(log, "b", 2), lane(log, "c", 3)]
    assert [item for item in in_order(lanes, 2) if item] == [1, 2, 3]
    assert log.index("b ends") < log.index("c") < log.index("a ends")


def test_the_first_lanes_error_wins_though_a_later_one_fails_sooner_and_the_rest_is_closed():
    log = []
    lanes = [
        lane(log, "a", None, 1, KeyError()),
        lane(log, "b", ValueError()),
        lane(log, "c", *[None] * 9),
    ]
    items = filter(None, in_order(lanes, 3))
    assert next(items) == 1
    with pytest.raises(KeyError):
        next(items)
    assert "c ends" in log


def test_a_lane_outlives_the_failure_of_another_and_keeps_what_it_finished_meanwhile():
    abreast = Abreast(2)
    abreast.add("a", lane([], "a", None, KeyError()))
    abreast.add("b", lane([], "b", 1, 2, 3, 4))
    with pytest.raises(KeyError):
        list(abreast.take("a"))
    assert list(abreast.take("b")) == [1, 2, 3, 4]
