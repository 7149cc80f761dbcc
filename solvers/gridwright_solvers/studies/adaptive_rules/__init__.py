"""The study `adaptive-rules`: section IV of the paper on linear decision rules."""

from functools import partial

from gridwright_solvers.studies.adaptive_rules import community, figure_3, profiles, published
from gridwright_solvers.studies.adaptive_rules.inputs import inputs
from gridwright_solvers.studies.adaptive_rules.limits import limits
from gridwright_solvers.studies.adaptive_rules.table_3 import second_solve, single_rules
from gridwright_solvers.studies.study import Study

_BASE = community.Community()
_FIGURE_3 = (figure_3.static_against_adaptive, figure_3.unused_supply, figure_3.budgets)
_EXPERIMENTS = (inputs, *_FIGURE_3, single_rules, second_solve, limits)

ADAPTIVE_RULES = Study(
    name="adaptive-rules",
    title="Static robust plans against linear decision rules",
    source=published.SOURCE,
    setting=(
        "Ten prosumers, five cars, a battery and a generator over two days of quarter-hours, with "
        "the ratings of Table I and the deviations of Table II. The paper prints no profiles, so "
        "ours are generated from a seed: 8 to 10 kWh a day for each prosumer, "
        f"{profiles.PV_DAILY_KWH:g} kWh of PV a day, and prices around "
        f"{profiles.MEAN_PRICE_PER_KWH} EUR/kWh. Also ours are the line of {community.LINE_KW:g} "
        f"kW, the generator's {community.GENERATOR_COST_PER_KWH} EUR/kWh, a daily trip for each "
        f"car with {community.SLACK_MINUTES} minutes of slack at both ends, and budgets of "
        f"{_BASE.budget_share * len(_BASE.hours):g} slots. In each of {_BASE.draws} draws, a set's "
        "slots deviate in a random order, each evenly within its bounds, until the budget is "
        "spent; the cars' times fall evenly within their slack. A draw costs the bid, the intraday "
        "trade and the fuel, at its own prices. Unused supply and energy left in a store earn "
        "nothing. A gain is a share of the static plan's cost, or of the first solve's."
    ),
    experiments=[partial(experiment, _BASE) for experiment in _EXPERIMENTS],
)
