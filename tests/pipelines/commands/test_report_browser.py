"""The report and a sweep's page in Chromium: history, themes, phones and charts."""

import re

import numpy as np
import pytest

from gridwright_pipelines.commands.plan import run_plan
from gridwright_pipelines.commands.report import run_report
from tests.browser import browsing
from tests.files import gridwright, write_site
from tests.pipelines.commands.test_sweep import DEVICES, GRID, sweep
from tests.sites import DAY, ONE_DAY

FIRST, SECOND = str(DAY), str(DAY + ONE_DAY)
COLOURS = """(selector) => [...document.querySelectorAll(selector)].map((node) => {
  const backOf = (each) => getComputedStyle(each).backgroundColor, style = getComputedStyle(node);
  let back = node.matches(".dot") ? node.parentElement : node;
  while (backOf(back).endsWith(", 0)")) back = back.parentElement;
  return [node.matches("polyline") ? style.stroke : style.color, backOf(back)];
})"""
OVERFLOWING = """() => [...document.querySelectorAll("html, .wide:not(:has(.slots))")]
  .filter((node) => node.scrollWidth > node.clientWidth + 1)
  .map((node) => node.innerText.slice(0, 60))"""


def contrast(*colours):
    """The contrast ratio of two `rgb(...)` colours, by WCAG 2."""
    rgb = np.array([re.findall(r"\d+", each)[:3] for each in colours], dtype=float) / 255
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    darker, lighter = sorted(linear @ [0.2126, 0.7152, 0.0722] + 0.05)
    return lighter / darker


@pytest.fixture
def report(tmp_path, capsys):
    site, out = write_site(tmp_path, method="robust"), tmp_path / "out"
    assert run_plan(site, DAY, None, None, out)
    days = "--from", FIRST, "--to", SECOND, "--methods", "passive,greedy,hindsight"
    assert gridwright(capsys, "backtest", site, *days, "--out", out).status == 0
    run_report(site, None, None, out)
    return (out / "report/mill.html").as_uri()


def test_the_pickers_and_the_charts_follow_the_browsers_history(chromium, report, tmp_path):
    def expect(day, method):
        page.locator(f'#dispatch[data-day="{day}"][data-method="{method}"] svg').first.wait_for()
        page.wait_for_timeout(100)  # The browser restores a form only after the page has loaded.
        assert (page.input_value("#day"), page.input_value("#method")) == (day, method)
        assert page.inner_text("#dispatch").startswith(f"{method} on {day}")

    (elsewhere := tmp_path / "elsewhere.html").write_text("<link rel=icon href=data:,>Elsewhere")
    with browsing(chromium, tmp_path.as_uri()) as visit:
        page = visit.page
        page.set_default_timeout(30_000)
        page.goto(report)
        expect(FIRST, "as issued")
        page.select_option("#method", "greedy")
        page.locator('#worst a[data-method="passive"]').first.click()
        expect(FIRST, "passive")
        page.click("#later")
        expect(SECOND, "passive")
        link = page.url
        for move, day, method in [
            (page.go_back, FIRST, "greedy"),
            (page.go_back, FIRST, "as issued"),
            (page.go_forward, FIRST, "greedy"),
            (page.reload, FIRST, "greedy"),
            (lambda: page.click("#later"), SECOND, "greedy"),
            (lambda: page.locator('nav a[href="#quality"]').first.click(), SECOND, "greedy"),
            (page.reload, SECOND, "greedy"),
        ]:
            move()
            expect(day, method)
        page.goto(elsewhere.as_uri())
        page.go_back()
        expect(SECOND, "greedy")
        page.goto(elsewhere.as_uri())
        page.goto(link)
        expect(SECOND, "passive")
    assert (visit.errors, visit.refused) == ([], [])


def test_both_themes_are_legible_and_a_phone_shows_the_key_columns(chromium, report):
    with browsing(chromium, report) as visit:
        page = visit.page
        page.goto(report)
        page.locator("#dispatch svg").first.wait_for()
        for scheme, text in [("light", "rgb(0, 0, 0)"), ("dark", "rgb(255, 255, 255)")]:
            page.emulate_media(color_scheme=scheme)
            assert contrast(text, page.evaluate(COLOURS, "body")[0][1]) > 15
            pairs = page.evaluate(COLOURS, "h1, p, a, th, td, small, span, select, summary")
            assert min(contrast(*pair) for pair in pairs) >= 4.5
        assert min(contrast(*pair) for pair in page.evaluate(COLOURS, "polyline, .dot")) >= 3

        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate(OVERFLOWING) == []
        headings = page.locator("#real-days thead th:visible")
        assert headings.all_inner_texts() == ["Day", "Planned", "Settled", "Saving"]
        page.click("#real-days button")
        assert headings.count() == 7


def sweep_page(tmp_path, capsys, setting, methods=None):
    site = write_site(tmp_path, method="forecast", traces={}, grid=GRID, devices=DEVICES)
    assert sweep(capsys, site, setting, methods=methods).status == 0
    (page,) = tmp_path.glob("out/sweep/mill/*/*.html")
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("setting", "middle"),
    [
        ("devices.chp.max_kw=9,1,2", 1 / 8),
        ("methods.robust.risk=0.1,1e-2,0.0001", 2 / 3),
        ("method=passive,greedy,forecast", 1 / 2),
    ],
    ids=["linear", "logarithmic", "words"],
)
def test_a_sweep_places_numbers_by_their_size(tmp_path, capsys, setting, middle):
    points = re.search('<polyline.*points="([^"]*)', sweep_page(tmp_path, capsys, setting))[1]
    left, between, right = (float(point.split(",")[0]) for point in points.split())
    assert (between - left) / (right - left) == pytest.approx(middle, abs=1e-3)


def test_a_sweep_gives_each_method_its_colour_in_the_report(tmp_path, capsys):
    page = sweep_page(tmp_path, capsys, "devices.chp.max_kw=1,2", methods="greedy,forecast")
    lines = {name: c for c, name in re.findall(r"<polyline.*?(#\w{6}).*<title>(\w+)", page)}
    options = "--from", DAY, "--to", DAY, "--methods", "greedy,forecast", "--out", tmp_path / "out"
    gridwright(capsys, "backtest", tmp_path, *options)
    run_report(tmp_path, None, None, tmp_path / "out")
    report = (tmp_path / "out/report/mill.html").read_text(encoding="utf-8")
    assert lines == {name: c for c, name in re.findall(r'(#\w{6})\)"></i>(\w+)</th>', report)}
