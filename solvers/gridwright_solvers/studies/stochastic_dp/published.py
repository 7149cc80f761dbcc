"""The figures that the stochastic dynamic programming paper prints, in kW, kWh and dollars."""

import numpy as np

SOURCE = (
    "the stochastic dynamic programming paper (scenarios of wind and sun, then a feedback scheme "
    "for a microgrid with a battery), section 4"
)

HOURS = 24
PEAK_LOAD_KW = 90.1

# Table 1.
WIND_KW = 13.0
PV_KW = 15.0
DIESEL_KW = 30.0
MICROTURBINE_KW = 30.0
FUEL_CELL_KW = 50.0

# Table 2.
DIESEL_A_B_C = (0.4333, 0.2333, 0.0074)
FUEL_PER_KWH = 0.0164
FUEL_CELL_EFFICIENCY = 0.6
FUEL_CELL_AUXILIARY_KW = 1.228
MICROTURBINE_EFFICIENCY = 0.56

# Table 3 swaps the two limits; the text above it has them right.
BATTERY_FLOOR_KWH = 20.0
BATTERY_CAPACITY_KWH = 60.0
BATTERY_KW = 30.0
BATTERY_EFFICIENCY = 0.85

# Table 4.
EXCHANGE_KW = 40.0

# Table 5.
ISLANDED_COST = 1863.6
CONNECTED_COST = 1836.77

# Table 6.
SCENARIO_WEIGHTS = np.array(
    [0.003, 3.542121e-5, 3.51795e-9, 9.450705e-4, 0.232, 0.103, 0.096, 9.103001e-7, 0.437, 0.127]
)
SCENARIO_COSTS = 1866 + np.array([60, 166, 154, 152, 129, 166, 143, 140, 152, 165]) / 1000
PROPOSED_COST = 1733.055
