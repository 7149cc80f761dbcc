"""The figures that the two-stage paper prints, in kW, kWh and dollars."""

from gridwright_solvers.methods.lyapunov.algorithm import PriceBounds, StorageSpec

SOURCE = (
    "the two-stage paper (day-ahead planning, then real-time Lyapunov scheduling of a microgrid "
    "whose upstream grid may fail), section 6"
)

# Section 6.3.
DAYS = 90
SLOTS_PER_HOUR = 6
SLOT_HOURS = 1 / SLOTS_PER_HOUR
V_VALUES = (1, 10, 100, 1000, 10_000)
TABLE_1_V = 10_000

# Section 6.1, which gives energies per slot.
DAYTIME_HOURS = (8, 22)
DAY_LOAD_KW = (5000 * SLOTS_PER_HOUR, 5330 * SLOTS_PER_HOUR)
NIGHT_LOAD_KW = (4660 * SLOTS_PER_HOUR, 5000 * SLOTS_PER_HOUR)
IMPORT_LIMIT_KW = 8000.0 * SLOTS_PER_HOUR
DAY_AHEAD_PRICE = 0.08
USUAL_OUTAGE_PROBABILITY = 0.001
BOUNDS = PriceBounds(low=0.067, high=0.124, outage_probability=0.9, shedding_cost=0.3)
BACKUP_COST_PER_KWH = 0.3
BATTERY = StorageSpec(
    floor_kwh=1000.0,
    capacity_kwh=5000.0,
    charge_kw=666.0 * SLOTS_PER_HOUR,
    discharge_kw=666.0 * SLOTS_PER_HOUR,
    charge_efficiency=0.9,
)

# Table 1, in dollars a slot.
SCHEME_I_COST = 481.832
SCHEME_II_COST = 408.142
SCHEME_III_COST = 408.146
