"""From the `family` option and an outcome to a family."""

from importlib import import_module

import pandas as pd

from genetests._study import check_varies
from genetests._utils import InputError
from ._family import Family
from ._names import FAMILIES


def choose_family(name: str, outcome: pd.DataFrame) -> Family:
    named = map(_family_called, FAMILIES if name == "auto" else [name])
    fitting = [family for family in named if family.n_columns == outcome.shape[1]]
    if not fitting:
        raise InputError(
            f"y has {outcome.shape[1]} column(s) and family={name!r}: the Cox family takes "
            "(time, event), and every other takes one column."
        )
    column = outcome.iloc[:, 0]
    if outcome.shape[1] == 1:
        check_varies(column)
    return next(family for family in fitting if name != "auto" or family.is_default_for(column))


def _family_called(name: str) -> Family:
    return import_module(f"._{name.replace('-', '_')}", __package__).FAMILY
