"""Names for the arrays that pass between the layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Always float64, which NumPy's stubs lose track of in arithmetic.
Vector: TypeAlias = NDArray[Any]
Matrix: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
