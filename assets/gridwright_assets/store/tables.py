"""Each table's schema, declared once. It drives the writer, the reader's check and the docs."""

from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from gridwright_solvers.devices.device import CostPart
from gridwright_solvers.site.budgets import Uncertain
from gridwright_solvers.site.schedule import Carrier, Target

FORMAT_VERSION = 1

_TIME, _REAL, _WHOLE = pa.timestamp("us", tz="UTC"), pa.float64(), pa.int64()
_TEXT, _FLAG, _REALS = pa.string(), pa.bool_(), pa.list_(pa.float64())
_BY_DAY, _BY_METHOD = ("site", "day"), ("site", "method", "day")


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    meaning: str
    optional: bool = False


@dataclass(frozen=True)
class Table:
    name: str
    keys: tuple[str, ...]
    grain: str
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(pa.field(c.name, c.type, nullable=c.optional) for c in self.columns)


_SLOT = Column("time", _TIME, "The start of the slot")
_CARRIER = Column("carrier", _TEXT, "`power` or `heat`")
_FLOWS = (
    _SLOT,
    Column("device", _TEXT, "A device, or `grid`, `margin`, `losses`, `spill` or `unserved`"),
    Column("power_kw", _REAL, "Supply to the site is positive, and use negative"),
    Column("heat_kw", _REAL, "Likewise"),
    Column(
        "energy_kwh",
        _REAL,
        "What a store holds, or a flexible load has had, at the slot's end",
        optional=True,
    ),
    Column("units_on", _WHOLE, "How many of a generator's units run", optional=True),
    Column("missed_kwh", _REAL, "What a car or a flexible load went without", optional=True),
)
_UNITS = (
    _SLOT,
    Column("device", _TEXT, "The generator"),
    Column("unit", _WHOLE, "Its unit, from 1"),
    Column("running", _FLAG, "The unit is on"),
    Column("power_kw", _REAL, "Its output"),
)

READINGS = Table(
    "readings",
    ("site", "trace", "definition"),
    "reading, as its file had it",
    (
        Column("start", _TIME, "The start of its interval"),
        Column("end", _TIME, "The end; the same as the start for an instant"),
        Column("value", _REAL, "Before `valid`, `scale` and conversion", optional=True),
        Column("unit", _TEXT, "The unit that applied when it was read"),
    ),
)
TRACES = Table(
    "traces",
    ("site", "trace"),
    "slot",
    (
        _SLOT,
        Column("value", _REAL, "The mean over the slot; null if missing", optional=True),
        Column("unit", _TEXT, "`kW`, `money/kWh`, `W/m2`, `m/s`, `degC` or `1`"),
        Column("filled", _FLAG, "The value bridges a short gap"),
        Column("known_at", _TIME, "The end of the last reading that went into the value"),
    ),
)
FORECASTS = Table(
    "forecasts",
    _BY_DAY,
    "slot and trace, with the lookahead",
    (
        _SLOT,
        Column("trace", _TEXT, "The trace's name"),
        Column("value", _REAL, "The point forecast, in the unit of `traces`"),
        Column(
            "low",
            _REAL,
            "The 80 % interval's low end, within the day and given enough history",
            optional=True,
        ),
        Column("high", _REAL, "Its high end", optional=True),
        Column("model", _TEXT, "What made the forecast"),
        Column("note", _TEXT, "Why a simpler model was used, if one was"),
    ),
)
DISTRIBUTIONS = Table(
    "distributions",
    _BY_DAY,
    "fit",
    (
        Column("subject", _TEXT, "`power`, `heat`, or a trace of wind speed or irradiance"),
        Column("family", _TEXT, "`kde`, `normal`, `weibull` or `clearness`"),
        Column("samples", _WHOLE, "How many past values were fitted"),
        Column("ks", _REAL, "The Kolmogorov-Smirnov distance from them", optional=True),
        Column(
            "location_kw", _REALS, "By slot: demand is `location_kw + scale_kw * z`", optional=True
        ),
        Column("scale_kw", _REALS, "By slot", optional=True),
        Column("centres", _REALS, "`z` is a mixture of normals with these means", optional=True),
        Column("weights", _REALS, "Their weights", optional=True),
        Column("bandwidth", _REAL, "Their standard deviation", optional=True),
        Column("shape", _REAL, "Weibull's shape", optional=True),
        Column("scale_m_s", _REAL, "Weibull's scale", optional=True),
        Column("calm_share", _REAL, "The chance of no wind", optional=True),
        Column("mean", _REAL, "The mean clearness index", optional=True),
        Column("upper", _REAL, "Its upper bound", optional=True),
        Column("rate", _REAL, "The lambda of its law", optional=True),
    ),
)
UNCERTAINTY_SETS = Table(
    "uncertainty_sets",
    _BY_METHOD,
    "slot and set, and for each departure and arrival that has slack",
    (
        Column("time", _TIME, "The start of the slot, or a car's declared time"),
        Column(
            "subject",
            _TEXT,
            ", ".join(f"`{each}`" for each in ("power", *Uncertain, "departure", "arrival")),
        ),
        Column("kind", _TEXT, "`kl_ball`, `interval`, `budget`, or `none` for a note alone"),
        Column("device", _TEXT, "The car", optional=True),
        Column("radius", _REAL, "The ball's KL radius", optional=True),
        Column("nominal", _REAL, "A budget set's forecast", optional=True),
        Column("rise", _REAL, "How far the set reaches above the forecast", optional=True),
        Column("fall", _REAL, "How far below", optional=True),
        Column(
            "budget_slots",
            _REAL,
            "The most that a day's deviations add up to, as shares of those two",
            optional=True,
        ),
        Column("earliest", _TIME, "The earliest that the car leaves or is back", optional=True),
        Column("latest", _TIME, "The latest", optional=True),
        Column("note", _TEXT, "Why the set is not the calibrated one, if it is not"),
    ),
)
SCENARIOS = Table(
    "scenarios",
    _BY_METHOD,
    "scenario, slot and trace, with the lookahead",
    (
        _SLOT,
        Column("scenario", _WHOLE, "Its number, from 1"),
        Column("weight", _REAL, "Its chance; a day's sum to one"),
        Column("trace", _TEXT, "The trace's name"),
        Column("value", _REAL, "In the unit of `traces`"),
        Column("note", _TEXT, "Which traces follow their forecast for want of history, if any do"),
    ),
)
THRESHOLDS = Table(
    "thresholds",
    _BY_DAY,
    "slot and carrier",
    (
        _SLOT,
        _CARRIER,
        Column("forecast_kw", _REAL, "The forecast of demand less renewables"),
        Column("threshold_kw", _REAL, "The supply that `robust` holds ready"),
        Column("risk", _REAL, "The worst-case chance that demand exceeds it"),
        Column("radius", _REAL, "The KL radius"),
    ),
)
SCHEDULE = Table("schedule", _BY_METHOD, "slot and device, as planned", _FLOWS)
DISPATCH = Table("dispatch", _BY_METHOD, "slot and device, as replayed", _FLOWS)
SCHEDULE_UNITS = Table("schedule_units", _BY_METHOD, "slot and generator unit, as planned", _UNITS)
DISPATCH_UNITS = Table("dispatch_units", _BY_METHOD, "slot and generator unit, as replayed", _UNITS)
BIDS = Table(
    "bids",
    _BY_METHOD,
    "slot",
    (
        _SLOT,
        Column("position_kw", _REAL, "Bought day-ahead; negative if sold"),
        Column("expected_price_per_kwh", _REAL, "The day-ahead price that the plan assumed"),
    ),
)
SHORTFALLS = Table(
    "shortfalls",
    _BY_METHOD,
    "target that the plan misses in a slot",
    (
        _SLOT,
        Column("device", _TEXT, "The row of `schedule` that shows it"),
        Column("what", _TEXT, ", ".join(f"`{target}`" for target in Target)),
        Column("amount_kwh", _REAL, "By how much"),
    ),
)
RULES = Table(
    "rules",
    _BY_METHOD,
    "term of a decision rule; a plan without rules has no file",
    (
        _SLOT,
        Column("device", _TEXT, "A device, or `grid`"),
        Column("decision", _TEXT, "Such as `charge_kw`. It is the sum of its terms"),
        Column("coefficient", _REAL, "The constant, or the factor on the subject"),
        Column("subject", _TEXT, "What the term reacts to; null for the constant", optional=True),
        Column("seen_time", _TIME, "The start of the slot whose value counts", optional=True),
    ),
)
PLANS = Table(
    "plans",
    _BY_METHOD,
    "day",
    (
        Column("status", _TEXT, "`optimal`, `feasible`, `shortfall` or `fallback`"),
        Column("cost", _REAL, "The method's own estimate, with its worst case of prices"),
        Column("risk_cost", _REAL, "The part of `cost` that an expected or a worst case adds"),
        Column(
            "stochastic_value",
            _REAL,
            "What planning on the scenarios saves, against planning on their mean",
            optional=True,
        ),
        Column(
            "information_value", _REAL, "What knowing the scenario would save on top", optional=True
        ),
        Column("gap", _REAL, "The share by which a better plan might exist", optional=True),
        Column("solve_seconds", _REAL, "The time to build and solve the model"),
        Column("planning_seconds", _REAL, "The time from the stored inputs to the audited plan"),
        Column("price_budget_hours", _REAL, "The hours of adverse prices in `cost`"),
        Column("state_source", _TEXT, "`measured`, `replayed`, `planned` or `site_file`"),
        Column("start_state", _TEXT, "The state that it starts from, as JSON"),
        Column("policy", _TEXT, "What a method's own controller needs, as JSON", optional=True),
        Column("promise", _TEXT, "The thresholds and sets that it was made for, as JSON"),
        Column("chosen", _TEXT, "The candidate that `auto` used", optional=True),
        Column("reason", _TEXT, "Why it did", optional=True),
        Column("late_traces", _TEXT, "Those that lacked data due at the gate, joined by commas"),
        Column("site_digest", _TEXT, "A hash of the site's keys and of this method's settings"),
        Column("rule_terms", _WHOLE, "How many rows it has in `rules`"),
        Column("step_minutes", _WHOLE, "The length of its slots"),
        Column("audit", _TEXT, "`passed`; a plan that fails is not stored"),
    ),
)
SETTLEMENTS = Table(
    "settlements",
    _BY_METHOD,
    "day",
    (
        Column("cost", _REAL, "The day's bill: the sum of the parts below"),
        *(
            Column(f"{part}_cost", _REAL, meaning)
            for part, meaning in {
                CostPart.DAY_AHEAD: "The position at the day-ahead price",
                CostPart.DEVIATION: "Deviations from it, at the real-time price and its spreads",
                CostPart.FEE: "Import and export fees",
                CostPart.DEMAND_CHARGE: "The day's rise of the month's peak import",
                CostPart.FUEL: "Fuel of generators and boilers",
                CostPart.RUNNING: "Generators' hours on",
                CostPart.START: "Their starts",
                CostPart.WEAR: "Wear of stores",
                CostPart.UNSERVED: "Unserved energy at `lost_load_per_kwh`",
            }.items()
        ),
        Column("unserved_kwh", _REAL, "Load, heat and trip energy that were not served"),
        Column("outage_hours", _REAL, "For how long the grid was down"),
        Column(
            "expected_unserved_kwh", _REAL, "Expected energy not served, at `outage_probability`"
        ),
        Column("islandable_hours", _REAL, "Hours in which the site could have run alone"),
        Column("stored_kwh", _REAL, "What the stores hold at the day's end"),
        Column("peak_kw", _REAL, "The month's highest import so far"),
        Column("worth_per_kwh", _TEXT, "What a kWh in each store was worth that day, as JSON"),
        Column("start_state", _TEXT, "The state at the day's start, as JSON"),
        Column("end_state", _TEXT, "The state at the day's end, as JSON"),
        Column("estimated", _FLAG, "Forecasts stood in for missing actuals"),
        Column("actuals_digest", _TEXT, "A hash of the day's data, as it was settled on"),
        Column("interventions", _WHOLE, "Slots in which the simulator overrode the controller"),
        *(
            Column(f"{carrier}_{name}", kind, meaning.format(carrier), optional=True)
            for carrier in Carrier
            for name, kind, meaning in [
                ("slots", _WHOLE, "Slots with a {} threshold and a measured demand"),
                ("exceeded_slots", _WHOLE, "Those in which demand was above the {} threshold"),
                ("margin_kw", _REAL, "Their mean of the {} threshold less demand"),
            ]
        ),
        Column(
            "outside_slots", _WHOLE, "Slots in which anything left its budget set", optional=True
        ),
        *(
            Column(f"{subject}_set_{name}", kind, meaning.format(subject), optional=True)
            for subject in Uncertain
            for name, kind, meaning in [
                ("slots", _WHOLE, "Measured slots in which `{}` was uncertain, or left its set"),
                ("outside_slots", _WHOLE, "Those in which `{}` lay outside its bounds"),
                ("over_budget", _FLAG, "The day's deviations of `{}` exceeded the budget"),
            ]
        ),
        Column("audit", _TEXT, "`passed`; a replay that fails is not stored"),
    ),
)

OF_A_PLAN = (SCHEDULE, SCHEDULE_UNITS, BIDS, SHORTFALLS, RULES, PLANS)
OF_A_REPLAY = (DISPATCH, DISPATCH_UNITS, SETTLEMENTS)

ISSUES = Table(
    "issues",
    (*_BY_METHOD, "issue"),
    "plan that was issued, numbered from 1 within its day",
    (
        Column("issued_at", _TIME, "When it was stored"),
        Column("site_keys", _TEXT, "The site file as it was then, less `operation`, as JSON"),
        Column("measured", _TEXT, "The `--state` that it was given, as JSON", optional=True),
    ),
)
ISSUED = {
    table.name: Table(f"issued_{table.name}", ISSUES.keys, table.grain, table.columns)
    for table in (*OF_A_PLAN, *OF_A_REPLAY)
}

TABLES = (
    SCHEDULE,
    DISPATCH,
    SCHEDULE_UNITS,
    DISPATCH_UNITS,
    PLANS,
    BIDS,
    RULES,
    SHORTFALLS,
    SETTLEMENTS,
    THRESHOLDS,
    UNCERTAINTY_SETS,
    SCENARIOS,
    DISTRIBUTIONS,
    FORECASTS,
    TRACES,
    READINGS,
    ISSUES,
    *ISSUED.values(),
)
