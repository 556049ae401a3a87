"""What all the tests share: their options, the scan and the table."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from genetests._calibration import NULLS, Facts, Policy
from genetests._scan import (
    CORRECTIONS,
    Block,
    Checkpoint,
    Measurement,
    Scan,
    leading_rows,
    ranked_table,
)
from genetests._study import Study
from genetests._utils import (
    InputError,
    check_choice,
    check_count,
    check_number,
    check_writable,
)
from genetests.io.matrices import Matrix
from genetests.tails.methods import resolve_method

_NO_EFFECT_ON_ROWS = ("correction", "n_jobs", "progress")


@dataclass(kw_only=True, eq=False, repr=False)
class BaseTest(BaseEstimator):
    """An option is a field with a default, which an older pickle that lacks it also gets."""

    null: str = "auto"
    method: Any = "mcmc-ce"
    screen: float = 1e-6
    correction: str = "fdr_bh"
    random_state: int | np.random.Generator | None = 0
    n_jobs: int | None = -1
    progress: bool | str = "auto"

    def summary(self, top: int | None = None, alpha: float | None = None) -> pd.DataFrame:
        """The results, most significant first.

        Parameters
        ----------
        top
            Keep only this many rows.
        alpha
            Keep only the rows whose adjusted p-value is at most this.
        """
        check_is_fitted(self, "results_")
        return leading_rows(self.results_, top, alpha).copy()

    def _check_options(self) -> None:
        """Cheap, and called before any data is touched."""
        resolve_method(self.method)
        check_number("screen", self.screen, lambda x: 0 <= x <= 1, "from 0 to 1")
        check_choice("null", self.null, NULLS)
        check_choice("correction", self.correction, CORRECTIONS)
        if not isinstance(self.random_state, np.random.Generator | None):
            check_count("random_state", self.random_state, least=0)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or not self.n_jobs):
            raise InputError(f"n_jobs={self.n_jobs!r} must be a whole number other than 0.")
        if self.progress not in ("auto", True, False):
            raise InputError(f"progress={self.progress!r} must be 'auto', True or False.")

    def _announce(self, *sentences: str) -> None:
        """Keep the report, before the scan. The command line listens, and may stop here."""
        self.report_ = " ".join(filter(None, sentences))
        if listener := vars(self).get("_listener"):
            listener(self.report_)

    def _policy(self, facts: Facts) -> Policy:
        policy = Policy(self.null, facts, self.screen, may_sample=self.method != "exact")
        if policy.resampling and (idle := resolve_method(self.method)._idle_options()):
            raise InputError(
                f"null={self.null!r} has a sampler of its own, which does not take {idle}. Use "
                "CrossEntropy(rtol=...) for a precision, or BruteForce(n) for a number of draws."
            )
        return policy

    def _open_checkpoint(
        self, checkpoint: Any, matrix: Matrix, study: Study, **inputs: Any
    ) -> Checkpoint | None:
        """A path becomes a checkpoint that knows this scan by its options and its data."""
        if checkpoint is None or isinstance(checkpoint, Checkpoint):
            return checkpoint
        if not isinstance(checkpoint, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {checkpoint!r:.60}.")
        path = Path(checkpoint).expanduser()
        check_writable("checkpoint", path, others=[])
        defaults = {f.name: f.default for f in fields(self) if f.name not in _NO_EFFECT_ON_ROWS}
        names = {*defaults, *self.get_params(False)}.difference(_NO_EFFECT_ON_ROWS)
        options = {name: getattr(self, name) for name in sorted(names)}
        if functions := [name for name, value in options.items() if callable(value)]:
            raise InputError(
                f"A checkpoint cannot tell whether a function has changed, and `{functions[0]}` is "
                "one. Fit without a checkpoint."
            )
        inputs = {"X": [matrix.features, matrix._contents()], **study.contents(), **inputs}
        opened = Checkpoint(path, options | {"command": type(self).__name__}, defaults, inputs)
        if path.is_file() and path.stat().st_size:
            opened.resume()
        return opened

    def _scan(
        self,
        blocks: Sequence[Block],
        annotations: pd.DataFrame,
        checkpoint: Checkpoint | None,
        details: dict[str, Any] | None = None,
    ) -> pd.DataFrame:
        """The table. `annotations` has a row for each test; `details` are the rows' defaults."""
        rows = self._loop().run(blocks, checkpoint)
        for name, default in (details or {}).items():
            annotations[name] = [(row.details or {}).get(name, default) for row in rows]
        names = [name for block in blocks for name in block.names]
        return ranked_table(rows, names, annotations, self.correction)

    def _loop(self) -> Scan:
        threshold = 0.0 if self.method == "exact" else math.inf if self.screen == 1 else self.screen
        log_threshold = math.log(threshold) if threshold else -math.inf
        measurement = Measurement(resolve_method(self.method), log_threshold, self._seed())
        return Scan(measurement, self.n_jobs, self.progress)

    def _seed(self) -> int:
        if isinstance(self.random_state, np.random.Generator | None):
            return int(np.random.default_rng(self.random_state).integers(2**63))
        return int(self.random_state)
