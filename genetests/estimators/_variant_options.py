"""The options that say how variants are weighted and filtered."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from genetests._study import Membership, VariantLoader, weights_by_column
from genetests._utils import InputError, check_choice, check_number
from genetests.io.matrices import Matrix

_NAMED_WEIGHTS = {"beta": (1.0, 25.0), "flat": (1.0, 1.0)}


@dataclass(kw_only=True, eq=False, repr=False)
class VariantOptions:
    weights: str | tuple[float, float] | pd.Series = "beta"
    max_missing: float = 0.15

    def _check_variant_options(self) -> None:
        check_number("max_missing", self.max_missing, lambda x: 0 <= x <= 1, "from 0 to 1")
        if isinstance(self.weights, str):
            check_choice("weights", self.weights, _NAMED_WEIGHTS)
        elif isinstance(self.weights, tuple | list) and len(self.weights) == 2:
            for shape in self.weights:
                check_number("weights", shape, lambda x: 0 < x < np.inf, "above 0")
        elif not isinstance(self.weights, pd.Series):
            raise InputError(
                "weights must be 'beta', 'flat', a pair (a, b) or a Series indexed by variant, "
                f"not a {type(self.weights).__name__}."
            )

    def _variant_loader(self, matrix: Matrix, sets: Membership, max_maf: float) -> VariantLoader:
        if isinstance(self.weights, pd.Series):
            shapes, given = _NAMED_WEIGHTS["flat"], weights_by_column(self.weights, matrix, sets)
        else:
            a, b = _NAMED_WEIGHTS[self.weights] if isinstance(self.weights, str) else self.weights
            shapes, given = (float(a), float(b)), None
        return VariantLoader(shapes, given, self.max_missing, max_maf)
