"""What scale the values of X seem to be on."""

from typing import Any

import numpy as np

from genetests._utils import Array, warn
from genetests.io.matrices import Matrix

_VALUES_INSPECTED = 200_000
_LARGEST_DOSAGE = 2


def some_values(matrix: Matrix) -> Array:
    """Finite values from all over the first tile."""
    tile = next(matrix._chunks())[2]
    values = tile if isinstance(tile, np.ndarray) else tile.data
    values = values[:: values.size // _VALUES_INSPECTED + 1]
    return values[np.isfinite(values)].astype(np.float64)


def warn_if_counts(values: Array, source: dict[str, Any]) -> bool:
    """Whole numbers up to 2 are taken for genotypes."""
    if not values.size or values.min() < 0 or values.max() <= _LARGEST_DOSAGE or any(values % 1):
        return False
    where = " in .raw" if source.get("use_raw") else ""
    where = where if source.get("layer") is None else f" in layer {source['layer']!r}"
    warn(
        f"The values{where} look like raw counts, in which sequencing depth passes for "
        "expression. Normalize and take logarithms first, or name a layer that has them."
    )
    return True
