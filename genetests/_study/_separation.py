"""Samples that say nothing of any feature, since a label of theirs settles their outcome."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from genetests._utils import Bools, Floats, examples
from ._design import is_label
from ._samples import Study

# From each label's smallest and largest outcome, whether its own intercept is infinite.
IsSettled = Callable[[Floats, Floats], Bools]


def informative(study: Study, y: Floats, is_settled: IsSettled) -> tuple[Bools, str]:
    """All but those of a centre without cases and the like; and a sentence on them, if any.

    Where no variation would be left, all are kept, and the fit names the covariate.
    """
    kept, causes = np.ones(len(y), bool), list[str]()
    labels = [(n, c) for n, c in study.covariates.items() if is_label(c, study.formula)]
    while True:
        n_causes = len(causes)
        for name, column in labels:
            ranges = pd.Series(y[kept]).groupby(column.to_numpy()[kept]).agg(["min", "max"])
            settled = ranges.index[is_settled(ranges["min"].to_numpy(), ranges["max"].to_numpy())]
            if len(settled) == len(ranges):
                return np.ones(len(y), bool), ""
            if len(settled):
                kept &= ~column.isin(settled).to_numpy()
                causes.append(f"{name!r} is {examples(settled)}")
        if len(causes) == n_causes:
            break
    if not causes:
        return kept, ""
    return kept, (
        f"The outcome never varies where {' or '.join(causes)}, so those {np.sum(~kept):,} samples "
        "carry no information and are left out."
    )
