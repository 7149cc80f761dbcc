"""Losses in the site's own network, by Kron's formula."""

from typing import Self

import numpy as np
from pydantic import model_validator

from gridwright_solvers.arrays import Floats
from gridwright_solvers.site.keys import Amount, Keys, Number, key_error
from gridwright_solvers.site.trace import Texts


class Losses(Keys):
    """With P the power of `devices` in kW, the loss is `P'bP + b0'P + b00_kw`."""

    devices: Texts
    """The devices whose power causes losses. A generator counts with all its units."""
    b: tuple[tuple[Number, ...], ...] | None = None
    """The square matrix, in 1/kW, with a row for each of `devices`."""
    b0: tuple[Number, ...] | None = None
    """The share of each device's power that is lost."""
    b00_kw: Amount = 0.0
    """The constant loss."""

    @model_validator(mode="after")
    def _coefficients_fit_the_devices(self) -> Self:
        count = len(self.devices)
        if len(set(self.devices)) < count:
            raise key_error(["devices"], "names a device twice")
        if self.b is not None and {len(self.b), *map(len, self.b)} != {count}:
            cause = f"must have {count} rows of {count} numbers, one for each device"
            raise key_error(["b"], cause)
        if self.b0 is not None and len(self.b0) != count:
            raise key_error(["b0"], f"must have {count} numbers, one for each device")
        if (np.abs(self.linear) >= 1).any():
            raise key_error(["b0"], "must lie between -1 and 1, as it is a share of the power")
        if count and np.linalg.eigvalsh(self.matrix)[0] < -1e-9 * np.abs(self.matrix).max():
            raise key_error(["b"], "gives negative losses at some outputs; check its signs")
        return self

    @property
    def matrix(self) -> Floats:
        """`b`, made symmetric, which does not change the loss."""
        b = np.array(self.b) if self.b else np.zeros((len(self.devices),) * 2)
        return np.asarray((b + b.T) / 2)

    @property
    def linear(self) -> Floats:
        """`b0`, or zeros if it is absent."""
        return np.array(self.b0) if self.b0 else np.zeros(len(self.devices))

    def loss_kw(self, power_kw: Floats) -> Floats:
        """Return the loss at `power_kw`, which has the devices along its last axis."""
        per_kw = power_kw @ self.matrix + self.linear
        return np.asarray((per_kw * power_kw).sum(axis=-1) + self.b00_kw)

    def marginal(self, power_kw: Floats) -> Floats:
        """Return the share of each device's next kW that is lost: `2 bP + b0`."""
        return 2 * power_kw @ self.matrix + self.linear
