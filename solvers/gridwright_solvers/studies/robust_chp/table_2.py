"""Section 5.2.1: the demand thresholds of Table 2, and the solar output that they imply."""

import numpy as np
from scipy.stats import norm

from gridwright_solvers.arrays import Flags, Floats
from gridwright_solvers.studies.finding import Finding, claim, keyed
from gridwright_solvers.studies.robust_chp import published
from gridwright_solvers.studies.study import ChartSeries, Experiment, Mark, Panel, TableColumn
from gridwright_solvers.uncertainty.kl import robust_threshold

ROUNDING = 0.011
"""How far a threshold may lie from Table 2, whose means and thresholds have two decimals."""

_HOUR = np.arange(1.0, published.HOURS + 1)


def power_thresholds_mwh() -> Floats:
    """Return the power thresholds computed from the printed means and standard deviations."""
    reference = norm(published.POWER_MEAN_MWH, published.POWER_SD_MWH)
    return np.asarray(robust_threshold(reference, published.POWER_RISK, published.RADIUS))


def heat_thresholds_mmbtu() -> Floats:
    """Return the heat thresholds computed from the printed means and standard deviations."""
    reference = norm(published.HEAT_MEAN_MMBTU, published.HEAT_SD_MMBTU)
    return np.asarray(robust_threshold(reference, published.HEAT_RISK, published.RADIUS))


def inferred_solar_mwh() -> Floats:
    """Return each hour's solar output, assuming that Table 2's means exclude it.

    The paper prints no solar curve. But in daytime its power thresholds lie below those computed
    from its means and standard deviations, by an amount that rises and falls like solar output.
    """
    gap_mwh = power_thresholds_mwh() - published.POWER_THRESHOLD_MWH
    return np.where(gap_mwh > ROUNDING, gap_mwh, 0.0)


def thresholds() -> Experiment:
    """Compare the computed thresholds with the printed ones."""
    power_mwh, heat_mmbtu = power_thresholds_mwh(), heat_thresholds_mmbtu()
    printed_mwh, printed_mmbtu = published.POWER_THRESHOLD_MWH, published.HEAT_THRESHOLD_MMBTU
    power_error, heat_error = np.abs(power_mwh - printed_mwh), np.abs(heat_mmbtu - printed_mmbtu)
    power_off, heat_off = power_error > ROUNDING, heat_error > ROUNDING
    below_mean = printed_mwh < published.POWER_MEAN_MWH
    marks = np.select([below_mean, power_off | heat_off], ["no, below the mean", "no"], "yes")
    return Experiment(
        name="thresholds",
        title="Robust thresholds (Table 2)",
        table=[
            TableColumn("hour", _HOUR),
            TableColumn("power, MWh", power_mwh, 2),
            TableColumn("printed, MWh", printed_mwh, 2),
            TableColumn("heat, mmBTU", heat_mmbtu, 2),
            TableColumn("printed, mmBTU", printed_mmbtu, 2),
            TableColumn("follows", marks.tolist()),
        ],
        findings=keyed(
            heat=_agreement("heat", heat_error, "mmBTU"),
            power=_agreement("power", power_error[~power_off], "MWh"),
            daytime=_daytime_gap(power_off, below_mean),
        ),
        chart=[
            _panel("power, MWh", power_mwh, printed_mwh, published.POWER_MEAN_MWH),
            _panel("heat, mmBTU", heat_mmbtu, printed_mmbtu, published.HEAT_MEAN_MMBTU),
        ],
    )


def _agreement(carrier: str, errors: Floats, unit: str) -> Finding:
    close = errors <= ROUNDING
    return claim(
        bool(close.any() and close.all()),
        f"{close.sum()} of the {published.HOURS} {carrier} thresholds lie within {ROUNDING} {unit} "
        "of the printed ones.",
    )


def _daytime_gap(off: Flags, below_mean: Flags) -> Finding:
    solar_mwh = inferred_solar_mwh()
    return claim(
        not off.any(),
        f"The printed power thresholds of hours {_listed(off)} do not follow from the printed mean "
        f"and deviation; those of hours {_listed(below_mean)} lie below the mean. The gap peaks at "
        f"{solar_mwh.max():.1f} MWh in hour {_HOUR[solar_mwh.argmax()]:.0f} and has the shape of a "
        "solar day, so the printed means seem to leave the solar out.",
    )


def _listed(hours: Flags) -> str:
    return ", ".join(f"{hour:.0f}" for hour in _HOUR[hours])


def _panel(y_label: str, ours: Floats, printed: Floats, mean: Floats) -> Panel:
    series = [
        ChartSeries("our threshold", ours),
        ChartSeries("printed threshold", printed, Mark.RINGS),
        ChartSeries("printed mean", mean),
    ]
    return Panel("hour", _HOUR, y_label, series)
