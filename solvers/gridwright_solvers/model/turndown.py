"""Keeps a margin from standing in for demand that a unit needs in order to run."""

from collections.abc import Mapping

import numpy as np

from gridwright_solvers.microgrid.site import Site
from gridwright_solvers.model.program import Program
from gridwright_solvers.site.conditions import Conditions
from gridwright_solvers.site.formulation import Vector
from gridwright_solvers.site.schedule import LOSSES, Carrier, Row
from gridwright_solvers.site.state import State


def keep_turndown(
    program: Program, site: Site, conditions: Conditions, start: State, rows: Mapping[str, Row]
) -> None:
    """Where nothing may be dumped, the committed units' least output has a use at the forecast."""
    count = len(conditions.slots)
    for carrier in (carrier for carrier in Carrier if not site.may_dump(carrier)):
        held_kw, use_kw = np.zeros(count), np.zeros(count)
        least_kw = np.zeros(count) + least_output_kw(site, rows, carrier)
        if carrier is Carrier.POWER:
            use_kw += site.connection.tariff(conditions).export_limit_kw
        takers = [rows[LOSSES]] if LOSSES in rows else []
        for name, device in site.devices.items():
            forced_kw = device.forced(conditions, start.devices[name]).flow_kw(carrier)
            if device.as_units():
                held_kw += forced_kw
            elif not device.is_given:
                takers.append(rows[name])
            elif device.carrier is carrier:
                use_kw -= np.minimum(device.given_kw(conditions), 0) + forced_kw
        use_kw = np.maximum(use_kw, held_kw)
        if (tight := program.highest(least_kw) > use_kw).any():
            taken_kw = sum(_taken_kw(program, row.flow_kw(carrier)) for row in takers)
            program.at_most((least_kw - taken_kw)[tight], use_kw[tight])


def least_output_kw(site: Site, rows: Mapping[str, Row], carrier: Carrier) -> Vector | float:
    """What the units that are on give at `min_kw`."""
    return sum(
        (1.0 if carrier is Carrier.POWER else each.heat_ratio) * each.min_kw * rows[name].count_on()
        for name, each in site.generators.items()
    )


def _taken_kw(program: Program, flow_kw: Vector) -> Vector:
    """What a device uses; nothing in slots where it supplies."""
    given_kw, taken_kw = (
        program.variable(0, np.maximum(program.highest(sign * flow_kw), 0)) for sign in (1, -1)
    )
    program.equal(given_kw - taken_kw, flow_kw)
    program.exclusive(given_kw, taken_kw)
    return taken_kw
