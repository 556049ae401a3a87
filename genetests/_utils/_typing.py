"""Aliases for annotations."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Array = NDArray[Any]
BySample: TypeAlias = Floats | sparse.csc_array  # samples × features
Rng: TypeAlias = np.random.Generator
