"""Makes the pictures of operation.md, from a small site with generated data in the real UI.

python -m docs.ui_pictures
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from gridwright_pipelines.commands.plan import run_plan
from tests.browser import browsing, find_browser
from tests.pipelines.server import serving
from tests.pipelines.today import LiveSite
from tests.pipelines.ui_pages import Pages
from tests.sites import battery, load

PICTURES = Path(__file__).with_name("ui")
WIDTH, NAVIGATION = 1180, 68
RUNS = "{ runsOrError { ... on Runs { results { jobName status } } } }"
RENAME = """([old, name]) => {
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) texts.currentNode.data = texts.currentNode.data.replaceAll(old, name);
}"""


def write_farm(folder: Path, out: Path) -> LiveSite:
    """Write a site with a battery and a time-of-use price, and issue four days up to tomorrow."""
    farm = LiveSite(folder, currency="EUR")
    times = pd.date_range(farm.at(-20), farm.at(3), freq="h", inclusive="left", name="time")
    hour, noise = times.hour.to_numpy(), np.random.default_rng(0).normal(size=len(times))
    kw = 80 + 40 * np.exp(-(((hour - 18) / 3) ** 2)) + 5 * noise
    pd.DataFrame({"kw": kw}, times)[: farm.at(0, hour=9)].to_csv(folder / "meter" / "barn.csv")
    price = 0.2 - 0.08 * np.sin((hour + 2) * np.pi / 12)
    pd.DataFrame({"price": price}, times).to_csv(folder / "prices.csv")
    prices = {"file": "prices.csv", "column": "price", "unit": "EUR/kWh"}
    farm.edit(
        traces=farm.keys["traces"] | {"price": prices},
        grid={"import_limit_kw": 500, "day_ahead_price": "price", "day_ahead_known": True},
        devices={"barn": load("demand"), "battery": battery(200, 50, initial_kwh=0)},
    )
    for offset in (-2, -1, 0, 1):
        run_plan(farm.path, farm.day(offset), None, None, out)
    return farm


def photograph(folder: Path) -> None:
    def save(name: str, height: int, part=None) -> None:
        page.set_viewport_size({"width": WIDTH, "height": height})
        page.wait_for_timeout(2000)  # For the page's animations.
        page.evaluate(RENAME, [str(folder), "/srv"])
        area = {"x": NAVIGATION, "y": 0, "width": WIDTH - NAVIGATION, "height": height}
        page.screenshot(path=(path := PICTURES / name), clip=part.bounding_box() if part else area)
        Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)

    def wait_for_run(job: str, status: str) -> None:
        run = {"jobName": job, "status": status}
        server.wait_for(lambda: run in (server.answer(RUNS) or {"results": []})["results"])

    farm = write_farm(folder / "farm", out := folder / "out")
    with (
        serving([farm.path], out, folder / "log.txt") as server,
        browsing(find_browser(), server.url) as visit,
    ):
        page, pages = visit.page, Pages(visit.page, server.url)
        wait_for_run("farm_ingest", "SUCCESS")
        pages.open("assets/farm/tomorrows_plan")
        page.get_by_text("Hide navigation").click()
        pages.table_with("battery kW")
        for section in ("Status", "Description"):
            page.get_by_text(section, exact=True).first.click()
        save("plan.png", 780)
        page.get_by_text("[Show Markdown]").click()
        save("chart.png", 780, page.get_by_role("dialog").get_by_role("img", name="chart"))
        pages.open_day("farm/issued_settlements", farm.day(-1))
        pages.shown("real settled cost, EUR")
        save("cost.png", 710)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        photograph(Path(temporary))
