"""From the candidates' records to a choice, and the reason for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from gridwright_solvers.operation.auto.record import (
    NEGLIGIBLE_KWH,
    Lead,
    Record,
    Scales,
    excess_kwh,
)
from gridwright_solvers.uncertainty.settings import RiskSettings


@dataclass(frozen=True)
class Contest:
    """`records` are by name, with that of `yardstick` among them."""

    records: Mapping[str, Record]
    yardstick: str
    scales: Scales
    risks: RiskSettings
    least_lead: float
    currency: str | None = None

    def choose(self, names: Sequence[str]) -> tuple[str, str]:
        """One of `names`, which are in order of preference, and why."""
        if not (tried := [name for name in names if self.records[name]]):
            return names[0], f"No candidate has a record yet, and {names[0]} is listed first."
        breaches = {name: breach for name in tried if (breach := self.breach(name))}
        if field := [name for name in tried if name not in breaches]:
            notes = [f"{name} broke the site's risk: {why}." for name, why in breaches.items()]
        else:
            least_kwh = min(map(self._excess_kwh, tried)) + NEGLIGIBLE_KWH
            field = [name for name in tried if self._excess_kwh(name) <= least_kwh]
            notes = [
                "No candidate kept the site's risk, so only those that left the least unserved "
                f"were compared: {', '.join(field)}."
            ]
        chosen = field[0]
        for name in field[1:]:
            if self.lead(name, chosen).exceeds(self.least_lead):
                chosen = name
        return chosen, " ".join([self._standing(chosen, field), *notes])

    def lead(self, name: str, over: str) -> Lead:
        return self.scales.lead(self.records[name], self.records[over])

    def breach(self, name: str) -> str | None:
        """How a candidate failed to keep the site's risk, if it did."""
        # Having sat out the day of a long outage must not make a candidate look safe.
        entries = {**self.records[self.yardstick], **self.records[name]}.values()
        for what, share, risk in (
            ("power", fmean(each.power_short for each in entries), self.risks.risk),
            ("heat", fmean(each.heat_short for each in entries), self.risks.heat_risk),
        ):
            if share > risk:
                return f"{what} fell short in {100 * share:.3g} % of slots, above {100 * risk:g} %"
        if (more_kwh := self._excess_kwh(name)) > NEGLIGIBLE_KWH:
            return f"it left {_figure(more_kwh)} kWh more unserved than {self.yardstick}"
        return None

    def _excess_kwh(self, name: str) -> float:
        return excess_kwh(self.records[name], self.records[self.yardstick])

    def _standing(self, chosen: str, field: Sequence[str]) -> str:
        """How the chosen one compares with its nearest rival."""
        leads = {name: self.lead(chosen, name) for name in field if name != chosen}
        if not (leads := {name: lead for name, lead in leads.items() if lead.days}):
            return f"{chosen} has no rival with a record that qualifies."
        rival = min(leads, key=lambda name: leads[name].saving / leads[name].days)
        days, saving, _ = leads[rival]
        opening = f"Over {days} day{'s' * (days > 1)}, {chosen} cost"
        amount = " ".join(filter(None, [_figure(abs(saving)), self.currency]))
        if saving > 0:
            return f"{opening} {amount} less than the next best, {rival}."
        if saving == 0:
            return f"{opening} the same as {rival}; ties go by the order of the list."
        return (
            f"{opening} {amount} more than {rival}, which may be chance; "
            "ties go by the order of the list."
        )


def _figure(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
