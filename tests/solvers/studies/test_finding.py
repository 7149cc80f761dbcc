import pytest

from gridwright_solvers.studies.finding import Agreement, Finding, claim, compare, keyed, note
from gridwright_solvers.studies.study import Experiment


@pytest.mark.parametrize(
    ("ours", "paper", "verdict"),
    [
        (5.4, 5.0, Agreement.MATCHES),
        (4.6, 5.0, Agreement.MATCHES),
        (-4.6, -5.0, Agreement.MATCHES),
        (5.6, 5.0, Agreement.SAME_DIRECTION),
        (0.1, 5.0, Agreement.SAME_DIRECTION),
        (0.0, 5.0, Agreement.DIFFERS),
        (-5.0, 5.0, Agreement.DIFFERS),
        (float("nan"), 5.0, Agreement.DIFFERS),
    ],
)
def test_a_figure_matches_only_within_a_tenth_of_the_published_one(ours, paper, verdict):
    assert Agreement.on_figure(ours, paper) is verdict


def test_findings_are_found_by_a_key_that_is_not_printed():
    findings = keyed(near=compare(5.4, 5, "a"), untrue=claim(False, "b"), aside=note("c"))
    experiment = Experiment("one", "One", [], [*findings, Finding(Agreement.NOTE, "d")], [])
    printed = ["Matches: a", "Differs: b", "Note: c", "Note: d"]
    assert [str(finding) for finding in experiment.findings] == printed
    assert experiment.finding("untrue") == Finding(Agreement.DIFFERS, "b", "untrue")
    with pytest.raises(KeyError, match="absent"):
        experiment.finding("absent")
