"""Skill, on costs that can be divided by hand."""

import pytest

from gridwright_solvers.replay.skill import skill


@pytest.mark.parametrize("unit", [0.001, 1, 16_000])
@pytest.mark.parametrize(
    ("cost", "greedy", "hindsight", "passive", "expected"),
    [
        pytest.param(85, 100, 80, 150, 0.75, id="between the two"),
        pytest.param(110, 100, 80, None, -0.5, id="dearer than greedy"),
        pytest.param(75, 100, 80, None, 1.25, id="cheaper than hindsight"),
        pytest.param(-115, -100, -120, -60, 0.75, id="a site that earns"),
        pytest.param(-1, 0, -4, 0, 0.25, id="bills of zero"),
        pytest.param(99, 100, 98, None, 0.5, id="2 % of greedy"),
        pytest.param(99, 100, 98, 300, None, id="the same gap is 0.7 % of passive"),
        pytest.param(-100, -100, -100.5, None, None, id="0.5 % of what it earns"),
        pytest.param(-100, -100, -100.5, 0.1, None, id="passive nets to nothing"),
        pytest.param(0, 0, -1e-12, 0, None, id="rounding noise"),
        pytest.param(90, 100, 105, 150, None, id="hindsight is dearer"),
    ],
)
def test_skill_is_the_share_of_a_real_gap_in_any_currency(
    cost, greedy, hindsight, passive, expected, unit
):
    found = skill(
        cost * unit,
        greedy=greedy * unit,
        hindsight=hindsight * unit,
        passive=None if passive is None else passive * unit,
    )
    assert found == pytest.approx(expected)
