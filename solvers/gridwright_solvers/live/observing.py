"""A line's loads, renewables and price in the signs of the tables, or why they cannot be."""

from collections.abc import Iterator

from gridwright_solvers.devices.device import Kind
from gridwright_solvers.errors import InputError
from gridwright_solvers.live.logbook import Observed
from gridwright_solvers.live.scene import Scene
from gridwright_solvers.microgrid.measurement import MOST_OVER_RATING, NOISE, Measurement
from gridwright_solvers.site.key_errors import KeyProblem
from gridwright_solvers.site.schedule import Carrier

_MOST_TIMES_THE_SITE = 200
"""Far above any error of a forecast, and below the 1,000 of a reading in W."""
_MOST_FIGURE = 1e9


def observed_in(line: Measurement, scene: Scene) -> Observed:
    given_kw, faults = {}, list(_figure_faults(line))
    for name, reading in line.devices.items():
        device = scene.site.devices[name]
        key = "power_kw" if device.carrier is Carrier.POWER else "heat_kw"
        if not device.is_given or (kw := getattr(reading, key)) is None:
            continue
        least_kw, most_kw = _range_kw(scene, name)
        if not least_kw <= kw <= most_kw:
            cause = f"cannot be outside {least_kw:g} to {most_kw:g} kW; check its sign and its unit"
            faults.append(KeyProblem(("devices", name, key), cause))
        given_kw[name] = -abs(kw) if _only_draws(scene, name) else kw
    if faults:
        raise InputError("\n".join(map(str, faults)))
    return Observed(given_kw, line.price_per_kwh, line.grid_up)


def _figure_faults(line: Measurement) -> Iterator[KeyProblem]:
    for key in ("peak_kw", "price_per_kwh"):
        if abs(getattr(line, key) or 0) > _MOST_FIGURE:
            yield KeyProblem(
                (key,), "is too large to have been measured; leave out what is not known"
            )


def _only_draws(scene: Scene, name: str) -> bool:
    """A load metered together with generation can supply, and so its sign has a meaning."""
    expected_kw = scene.given_kw[name]
    is_load = scene.site.devices[name].kind is Kind.LOAD
    return is_load and bool(expected_kw.max() <= NOISE * abs(expected_kw.min()))


def _range_kw(scene: Scene, name: str) -> tuple[float, float]:
    device, size_kw = scene.site.devices[name], _size_kw(scene)
    most_kw = _MOST_TIMES_THE_SITE * size_kw or _MOST_FIGURE
    if device.kind is Kind.LOAD:
        return -most_kw, most_kw
    if rated_kw := getattr(device, "peak_kw", None) or getattr(device, "rated_kw", None):
        return -NOISE * rated_kw, MOST_OVER_RATING * rated_kw
    # An idle plant draws a little. More than that is output with a consumer's sign.
    trace = scene.site.traces.get(getattr(device, "power_kw", ""))
    stated_kw = trace.valid[0] if trace and trace.valid else 0.0
    return min(-NOISE * size_kw, 2 * float(scene.given_kw[name].min()), stated_kw), most_kw


def _size_kw(scene: Scene) -> float:
    """The largest of the site's ratings and of the day's expected flows."""
    site = scene.site
    return max(
        [
            0.0,
            *(float(abs(kw).max()) for kw in scene.given_kw.values()),
            *(each.max_kw * each.count for each in site.generators.values()),
            *(d.rating.charge_kw for d in site.storage.values()),
        ]
    )
