"""Photovoltaics, from measured power or from irradiance."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gridwright_solvers.arrays import Floats
from gridwright_solvers.devices.renewable import Renewable
from gridwright_solvers.site import Conditions
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.keys import Amount, Dimension, Number, Role, Varies, Varying
from gridwright_solvers.site.sun import sun_over

RATED_IRRADIANCE_W_M2 = 1000
SYSTEM_EFFICIENCY = 0.86
"""What is left after the 14 % that PVWatts takes for soiling, wiring, mismatch and the like."""


class Pv(Renewable):
    """A PV array, from measured power or from irradiance.

        output[t] = peak_kw * min(0.86 * irradiance_on_plane[t] / 1000 W/m2, 1)

    The Erbs model splits global irradiance into beam and diffuse, and the Hay-Davies model
    transposes them to the array's plane. Both are pvlib's.
    """

    uncertain_as: ClassVar[Uncertain] = Uncertain.PV

    type: Literal["pv"] = "pv"
    power_kw: Annotated[Varying | None, Varies(Dimension.POWER, Role.SOLAR)] = None
    """The output before curtailment. Or give `peak_kw` and `irradiance`."""
    peak_kw: Amount | None = None
    """The rating at 1,000 W/m2. The output is 14 % lower, for losses, and never above this."""
    irradiance: Annotated[Varying | None, Varies(Dimension.IRRADIANCE, Role.SOLAR, least=0)] = None
    """Global horizontal irradiance, in W/m2."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] = 0.0
    """The angle from the horizontal."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """The direction faced, clockwise from north. Toward the equator if absent."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        self._require_power_or("peak_kw", "irradiance")
        return self

    @property
    def needs_location(self) -> bool:
        return self.irradiance is not None

    @property
    def max_given_kw(self) -> float:
        return np.inf if self.peak_kw is None else self.peak_kw

    def _output_kw(self, conditions: Conditions) -> Floats:
        if self.power_kw is not None:
            return conditions.of(self.power_kw)
        assert self.peak_kw is not None
        share = self._on_plane_w_m2(conditions) / RATED_IRRADIANCE_W_M2 * SYSTEM_EFFICIENCY
        return self.peak_kw * np.clip(share, 0, 1)

    def _on_plane_w_m2(self, conditions: Conditions) -> Floats:
        from pvlib import irradiance

        assert self.irradiance is not None
        assert conditions.location is not None
        ghi = np.maximum(conditions.of(self.irradiance), 0)
        sun = sun_over(conditions.location, conditions.slots)
        parts = irradiance.erbs(ghi, sun.zenith_deg, conditions.slots.times.day_of_year.to_numpy())
        toward_equator = 180 if conditions.location.latitude >= 0 else 0
        on_plane = irradiance.get_total_irradiance(
            surface_tilt=self.tilt_deg,
            surface_azimuth=toward_equator if self.azimuth_deg is None else self.azimuth_deg,
            solar_zenith=sun.zenith_deg,
            solar_azimuth=sun.azimuth_deg,
            # With the sun near the horizon at mid-slot, Erbs can find more beam than the sun has.
            dni=np.minimum(parts["dni"], sun.normal_w_m2),
            ghi=ghi,
            dhi=parts["dhi"],
            dni_extra=sun.normal_w_m2,
            model="haydavies",
        )
        return np.where(np.isnan(ghi), np.nan, on_plane["poa_global"])
