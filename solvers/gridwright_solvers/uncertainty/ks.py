"""The Kolmogorov-Smirnov distance between a continuous distribution and its samples."""

import numpy as np

from gridwright_solvers.arrays import Floats


def ks_distance(levels: Floats) -> float:
    """Return the distance, given the distribution's CDF at each sample as `levels`.

    SciPy's test spends most of its time on a p-value that is not needed here.
    """
    ordered, steps = np.sort(levels), np.arange(len(levels) + 1) / len(levels)
    return float(max((steps[1:] - ordered).max(), (ordered - steps[:-1]).max()))
