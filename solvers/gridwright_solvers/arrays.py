"""The array types that the package passes around. Unless named otherwise, one value a slot."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
