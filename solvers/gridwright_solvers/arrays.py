"""NumPy array type aliases. Unless its name or docstring says otherwise, an array is per slot."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
