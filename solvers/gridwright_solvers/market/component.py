"""The interface of a tariff component: one charge on the exchange with the grid."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from gridwright_solvers.arrays import Floats
from gridwright_solvers.market.prices import PriceStep
from gridwright_solvers.site import Conditions, State
from gridwright_solvers.site.costs import CostPart
from gridwright_solvers.site.formulation import TariffFormulation, Vector


class TariffComponent(ABC):
    """One charge of a tariff, in the four forms that the rest of the program needs.

    ==============  ==============================  =====================================
    View            Methods                         Used by
    ==============  ==============================  =====================================
    Plan            `energy_prices`, `formulate`    the site model
    One slot        `price_steps`                   the merit order and other controllers
    Bill            `bill`                          the settlement
    Carried state   `advance`, `begin_day`          the simulator, the initial state
    ==============  ==============================  =====================================

    Only `bill` is required; by default a component adds nothing to the other views. A component
    is immutable. What it must remember, it keeps in `State` under a key of its own, with
    `State.carried` and `State.carrying`. The exchange is positive for import.

    The audit prices the exchange with code of its own, which a new charge must be added to.
    """

    part: ClassVar[CostPart]
    """The part of the bill that this charge is booked to."""

    def energy_prices(self, conditions: Conditions) -> tuple[Floats, Floats]:
        """Return what a planned kWh of import costs, and what one of export earns, by slot."""
        return conditions.of(0.0), conditions.of(0.0)

    def formulate(
        self,
        program: TariffFormulation,
        conditions: Conditions,
        start: State,
        import_kw: Vector,
        export_kw: Vector,
    ) -> None:
        """Add the variables, constraints and costs that `energy_prices` cannot express."""
        return

    def price_steps(self, conditions: Conditions) -> Sequence[PriceStep[Floats]]:
        """Return what this charge adds to the marginal price of the exchange, by slot."""
        return ()

    @abstractmethod
    def bill(
        self, conditions: Conditions, start: State, metered_kw: Floats, position_kw: Floats
    ) -> float:
        """Return the charge for the metered exchange, given the day-ahead position."""

    def advance(self, conditions: Conditions, slot: int, state: State, metered_kw: float) -> State:
        """Return `state` with this component's entry moved on by one slot of exchange.

        `conditions` give the slots and the clock, and may have no traces.
        """
        return state

    def begin_day(self, day: dt.date, state: State) -> State:
        """Return `state` with this component's entry reset, if `day` begins a billing period."""
        return state
