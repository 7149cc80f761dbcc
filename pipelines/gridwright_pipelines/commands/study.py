"""The `study` command, which reruns a paper's experiments."""

from pathlib import Path

from gridwright_assets.report.studies import run_study
from gridwright_pipelines.commands.terminal import print_table


def print_study(name: str, out: Path) -> None:
    """Run a study, write its files under `out`, and print each experiment's table and findings."""
    output = run_study(name, out)
    for experiment in output.experiments:
        print(f"{experiment.title}\n")
        print_table(experiment.columns, experiment.rows)
        print("", *experiment.findings, "", sep="\n")
    print(f"The charts are in {output.page}")
