"""The figures that the robust CHP paper prints, and made-up prices in place of those it omits."""

import numpy as np

from gridwright_solvers.studies.robust_chp.difference import CostDifference

SOURCE = (
    "R. Wang, P. Wang and G. Xiao (2015), A robust optimization approach for energy generation "
    "scheduling in microgrids, Energy Conversion and Management 106, 597-607"
)

# Sections 5.1.2 and 5.1.3.
UNITS = 8
UNIT_MIN_KW = 1500.0
UNIT_MAX_KW = 3500.0
UNIT_COST_PER_KWH = 0.051
UNIT_COST_PER_HOUR = 110.0
UNIT_START_COST = 560.0
HEAT_RATIO = 2.065
GAS_PRICE_PER_MMBTU = 6.075

# Section 5.2.1.
RADIUS = 0.1
POWER_RISK = 0.01
HEAT_RISK = 0.1

HOURS = 24

# Table 2, an hour a line: mean, standard deviation and threshold of power (MWh), then heat (mmBTU).
_TABLE_2 = np.array(
    [
        (18.44, 0.1059, 18.98, 63.88, 8.3372, 81.65),
        (18.08, 0.0965, 18.57, 51.96, 5.0481, 62.72),
        (18.06, 0.1005, 18.58, 43.63, 1.7780, 47.42),
        (18.43, 0.1246, 19.07, 46.62, 1.8902, 50.64),
        (20.60, 0.1456, 21.34, 50.39, 1.7311, 54.08),
        (24.67, 0.3807, 26.61, 80.35, 7.5946, 96.53),
        (32.18, 1.6355, 40.52, 124.93, 1.4380, 127.99),
        (44.08, 1.9485, 53.50, 283.69, 8.0012, 300.74),
        (64.06, 3.7971, 78.77, 285.91, 6.4596, 299.67),
        (58.64, 2.2394, 60.54, 254.82, 7.5097, 270.82),
        (59.28, 2.3199, 58.88, 219.39, 10.7104, 242.21),
        (58.73, 2.2730, 56.27, 195.55, 10.1975, 217.28),
        (58.68, 2.2121, 54.18, 183.64, 11.0907, 207.27),
        (58.77, 2.3731, 56.66, 177.02, 11.6296, 201.79),
        (58.70, 2.4761, 61.38, 171.43, 12.0786, 197.17),
        (57.91, 2.5475, 64.65, 167.69, 12.1597, 193.59),
        (57.32, 2.2805, 67.77, 166.47, 12.6110, 193.34),
        (55.41, 2.0156, 65.69, 169.83, 14.0442, 199.75),
        (53.16, 2.2647, 64.72, 176.10, 14.0746, 206.09),
        (47.58, 2.5553, 60.62, 184.35, 14.3077, 214.83),
        (41.59, 3.3157, 58.51, 190.49, 15.3283, 223.14),
        (35.99, 3.4268, 53.47, 198.32, 15.0698, 230.43),
        (27.40, 2.9277, 42.34, 111.43, 10.2832, 133.33),
        (20.05, 0.2638, 21.40, 78.80, 7.7375, 95.29),
    ]
)
_TABLE_2.setflags(write=False)
POWER_MEAN_MWH, POWER_SD_MWH, POWER_THRESHOLD_MWH = _TABLE_2.T[:3]
HEAT_MEAN_MMBTU, HEAT_SD_MMBTU, HEAT_THRESHOLD_MMBTU = _TABLE_2.T[3:]

# The paper uses a January day of the New York market and prints none of it. These are made up.
PRICE_LOW_PER_MWH = (
    *(36, 34, 33, 33, 35, 41, 53, 63, 65, 63, 61, 60),
    *(58, 56, 55, 58, 70, 83, 78, 70, 63, 54, 46, 39),
)
PRICE_RANGE_PER_MWH = (
    *(5, 4, 4, 4, 5, 7, 11, 14, 12, 10, 9, 9),
    *(8, 8, 8, 10, 16, 22, 19, 15, 12, 9, 7, 6),
)

# Sections 5.2.2 to 5.2.4. The paper does not name the base of a percentage, but its dollar figures
# imply it: 5,900 is 7.35 % of 80,300, so the plan at the full budget costs about 86,200. That is
# the base of all figures here but two. The CHP saving is relative to the cost with no units, and
# the budget premium to the cost at budget 0.
CHP_SAVING = CostDifference(6.2, 5700)
SOLAR_SAVING = CostDifference(6.05, 5200)
STRATEGY_EXCESS = {
    "FCS": CostDifference(4.5, 3900),
    "DS0": CostDifference(6.5, 5700),
    "DS4": CostDifference(1.2, 1000),
    "DS8": CostDifference(5.0, 4300),
}
BUDGET_PREMIUM = CostDifference(7.35, 5900)
