"""LAPACK's symmetric eigensolver without the GIL, which NumPy holds for all but large matrices."""

import numpy as np

from ._jit import jit
from ._typing import Floats


@jit
def eigvalsh(matrix: Floats) -> Floats:
    return np.linalg.eigvalsh(matrix)  # type: ignore[return-value]


@jit
def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    return np.linalg.eigh(matrix)
