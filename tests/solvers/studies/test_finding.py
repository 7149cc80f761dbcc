import pytest

from gridwright_solvers.studies.finding import Verdict


@pytest.mark.parametrize(
    ("ours", "paper", "verdict"),
    [
        (5.4, 5.0, Verdict.MATCHES),
        (4.6, 5.0, Verdict.MATCHES),
        (-4.6, -5.0, Verdict.MATCHES),
        (5.6, 5.0, Verdict.SAME_DIRECTION),
        (0.1, 5.0, Verdict.SAME_DIRECTION),
        (0.0, 5.0, Verdict.DIFFERS),
        (-5.0, 5.0, Verdict.DIFFERS),
        (float("nan"), 5.0, Verdict.DIFFERS),
    ],
)
def test_a_figure_matches_only_within_a_tenth_of_the_published_one(ours, paper, verdict):
    assert Verdict.on_figure(ours, paper) is verdict
