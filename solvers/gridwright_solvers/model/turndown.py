"""The turndown constraint: committed units must be able to run at the forecast demand.

A plan with a margin balances supply against more demand than is expected. Without this constraint
it could commit units whose minimum output has nowhere to go when the margin is not needed.
"""

from collections.abc import Mapping

import numpy as np

from gridwright_solvers.microgrid import Site
from gridwright_solvers.model.program import SiteProgram
from gridwright_solvers.site import Carrier, Conditions, Row, State
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.schedule import LOSSES


def keep_turndown(
    program: SiteProgram, site: Site, conditions: Conditions, start: State, rows: Mapping[str, Row]
) -> None:
    """Add the turndown constraint for each carrier that may not be dumped. In each slot, in kW:

        minimum output of the units on - use by controllable devices and losses
            <= uncontrolled use + export limit

    The right side is raised to the output of units that cannot be stopped, where that is more.
    """
    count = len(conditions.slots)
    for carrier in (carrier for carrier in Carrier if not site.may_dump(carrier)):
        must_run_kw, use_kw = np.zeros(count), np.zeros(count)
        least_kw = np.zeros(count) + least_output_kw(site, rows, carrier)
        if carrier is Carrier.POWER:
            use_kw += site.connection.tariff(conditions).export_limit_kw
        consumers = [rows[LOSSES]] if LOSSES in rows else []
        for name, device in site.devices.items():
            forced_kw = device.forced(conditions, start.devices[name]).flow_kw(carrier)
            if device.as_units():
                must_run_kw += forced_kw
            elif not device.is_given:
                consumers.append(rows[name])
            elif device.carrier is carrier:
                use_kw -= np.minimum(device.given_kw(conditions), 0) + forced_kw
        use_kw = np.maximum(use_kw, must_run_kw)
        if (tight := program.highest(least_kw) > use_kw).any():
            consumed_kw = sum(_consumed_kw(program, row.flow_kw(carrier)) for row in consumers)
            program.at_most((least_kw - consumed_kw)[tight], use_kw[tight], name="turndown")


def least_output_kw(site: Site, rows: Mapping[str, Row], carrier: Carrier) -> Vector | float:
    """Return the power or heat that the committed units supply at `min_kw`."""
    return sum(
        (1.0 if carrier is Carrier.POWER else each.heat_ratio) * each.min_kw * rows[name].count_on()
        for name, each in site.generators.items()
    )


def _consumed_kw(program: SiteProgram, flow_kw: Vector) -> Vector:
    """Return a device's use: minus its flow where that is negative, and otherwise zero."""
    supplied_kw = program.variable(0, np.maximum(program.highest(flow_kw), 0))
    consumed_kw = program.variable(0, np.maximum(program.highest(-flow_kw), 0))
    program.equal(supplied_kw - consumed_kw, flow_kw, name="turndown_split")
    program.exclusive(supplied_kw, consumed_kw)
    return consumed_kw
