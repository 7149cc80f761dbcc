import base64
import re

import pandas as pd
import pytest
from matplotlib.image import imread

from gridwright_assets.report.studies import run_study
from gridwright_solvers.errors import AuditError, InputError
from gridwright_solvers.studies import STUDIES
from gridwright_solvers.studies.finding import Finding, Verdict
from gridwright_solvers.studies.study import Column, Experiment, Panel, Series, Study

NAMES = [
    "thresholds",
    "units",
    "strategies",
    "price-budget",
    "heat-ratio",
    "threshold-sensitivity",
    "price-level",
]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture(scope="module")
def output(out):
    return run_study("robust-chp", out)


def register(monkeypatch, *experiments):
    monkeypatch.setitem(STUDIES, "small", Study("small", "Small", "a paper", "", experiments))


def small_experiment(text="fine"):
    """A user's experiment: it uses the aliases of the types, and its finding has no key."""
    chart = [Panel("x", [1, 2], "y", [Series("y", [3, 4])])]
    return Experiment("one", "One", [Column("x", [1, 2])], [Finding(Verdict.NOTE, text)], chart)


def test_each_experiment_gets_a_csv_and_a_png_beside_one_page(out, output):
    assert output.folder == out / "studies" / "robust-chp"
    assert output.page == output.folder / "index.html"
    expected = {f"{name}.{kind}" for name in NAMES for kind in ("csv", "png")}
    assert {path.name for path in output.folder.iterdir()} == {*expected, "index.html"}
    for name in NAMES:
        assert imread(output.folder / f"{name}.png").std() > 0


def test_a_csv_holds_plain_numbers(output):
    table = pd.read_csv(output.folder / "price-budget.csv", index_col="budget, hours")
    costs = table.loc[[0, 4, 8, 24], "with solar, $"]
    assert costs.tolist() == [87_310.24, 90_082.66, 91_661.58, 94_471.32]


def test_rows_are_ready_to_print(output):
    strategies = output.experiments[NAMES.index("strategies")]
    assert list(strategies.columns) == ["strategy", "cost, $", "above robust, %", "paper, %"]
    assert list(strategies.rows[0]) == ["robust", "94,471.32", "", ""]
    assert list(strategies.rows[1]) == ["FCS", "100,743.98", "6.64", "4.5"]
    assert "Matches: DS8 costs 4.91 % ($4,638) more; the paper has 5 % (about $4,300)." in (
        strategies.findings
    )


def test_the_page_holds_every_chart_and_needs_no_network(output):
    page = output.page.read_text(encoding="utf-8")
    charts = re.findall(r'src="data:image/png;base64,([^"]+)"', page)
    files = [(output.folder / f"{name}.png").read_bytes() for name in NAMES]
    assert [base64.b64decode(chart) for chart in charts] == files
    assert "://" not in page
    assert "<td>94,471.32</td>" in page
    for link in re.findall(r'href="([^"#]+)"', page):
        assert (output.folder / link).is_file()


def test_the_page_escapes_what_a_finding_says(tmp_path, monkeypatch):
    register(monkeypatch, lambda: small_experiment("a <b"))
    assert "a &lt;b" in run_study("small", tmp_path).page.read_text(encoding="utf-8")


def test_a_failed_run_leaves_the_last_results_as_they_were(tmp_path, monkeypatch):
    def failing():
        raise AuditError("a limit is broken")

    register(monkeypatch, small_experiment)
    folder = run_study("small", tmp_path).folder
    before = {path: path.read_bytes() for path in folder.iterdir()}
    register(monkeypatch, lambda: small_experiment("changed"), failing)
    with pytest.raises(AuditError):
        run_study("small", tmp_path)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_an_unknown_study_is_refused_with_the_known_ones(tmp_path):
    with pytest.raises(InputError, match=r"'wind'.*robust-chp"):
        run_study("wind", tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_file_in_place_of_the_output_folder_is_refused(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="choose another output folder"):
        run_study("robust-chp", tmp_path / "out")
