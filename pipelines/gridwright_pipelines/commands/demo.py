"""The `demo` command."""

from pathlib import Path

from gridwright_assets.report import write_report
from gridwright_assets.store.parquet import Store
from gridwright_pipelines.commands.backtest import backtest_and_compare
from gridwright_pipelines.sample import DEMO_FIRST, DEMO_LAST, write_demo

_METHODS = "passive,greedy,forecast,robust,lyapunov,stochastic,hindsight"
"""The rest are left out to keep the demo short."""


def run_demo(out: Path) -> None:
    """Write the built-in site to `out`, backtest it, and write its report."""
    print("The demo site has real weather; its loads and prices are generated.")
    site_file = backtest_and_compare(write_demo(out), DEMO_FIRST, DEMO_LAST, _METHODS, out)
    print(f"The report is in {write_report(site_file, Store(out), DEMO_FIRST, DEMO_LAST).page}")
