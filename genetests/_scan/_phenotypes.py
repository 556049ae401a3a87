"""The phenotypes of a region scan, each with its null model for each chromosome."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

from genetests._calibration import Policy
from genetests._statistics import Scorer
from genetests._study import Study, Subset
from genetests._utils import Array
from genetests.nulls import Family, NullModel

_CHROMOSOMES_KEPT = 2  # threads may be on either side of a border


class Ready:
    """All that the rows of one phenotype need of one null model."""

    def __init__(self, family: Family, model: NullModel, policies: Mapping[str, Policy]) -> None:
        self.scorer, self.effects = Scorer(model), family.effects(model)
        self.policies, fit = deepcopy(policies), None
        for policy in self.policies.values():
            fit = policy.review(model, fit)
        self.is_case = model.residuals > 0.0 if family.residuals.are_binary else None


@dataclass(eq=False)
class Phenotype:
    name: Hashable
    samples: Subset  # one object for all phenotypes with the same samples
    report: str
    family: Family
    model: NullModel
    policies: Mapping[str, Policy]  # by test
    predictions: Mapping[str, Array] = field(default_factory=dict)  # by chromosome
    study: Study | None = None  # with predictions
    _ready: dict[str, Ready] = field(default_factory=dict)
    _lock: Any = field(default_factory=Lock)

    def on(self, chromosome: str) -> Ready:
        """Fitted on first use, since a biobank's models for all chromosomes would not fit."""
        key = chromosome if chromosome in self.predictions else ""
        with self._lock:
            if key not in self._ready:
                if len(self._ready) == _CHROMOSOMES_KEPT:
                    del self._ready[next(iter(self._ready))]
                model = self.model
                if key and self.study:
                    model = self.family.with_prediction(self.study, model, self.predictions[key])
                self._ready[key] = Ready(self.family, model, self.policies)
            return self._ready[key]

    def prepare(self, chromosome: str) -> None:
        """Unless another thread is at it: so they share out the phenotypes, and do not queue."""
        if not self._lock.locked():
            with suppress(Exception):  # its rows will meet the error again, and report it
                self.on(chromosome)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_ready": {}, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())


@dataclass(frozen=True)
class BadPhenotype:
    """One whose null model could not be fitted. Its rows say why."""

    name: Hashable
    reason: str

    @property
    def report(self) -> str:
        return f"The phenotype {self.name!r} is not tested. {self.reason}"
