"""u = offset + Σ labelᵢ·rowᵢ, for labels that are permuted or independent."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from genetests._utils import Bools, Floats, Ints
from .._bins import Bins
from ._chances import LabelLaw


class Known(NamedTuple):
    """A part of the event that is not left to sampling."""

    log_probability: float
    holds: Callable[[Floats, Floats], Bools]  # of draws, from their scores and labels


@dataclass(frozen=True)
class Labelling:
    rows: Floats  # sorted by stratum
    offset: Floats
    mean: Floats  # of u
    variances: Floats  # of each row's label
    law: LabelLaw
    deck: Floats  # as in `deal`
    observed: Floats  # u
    known: Known | None = None

    @cached_property
    def squares(self) -> Floats:
        return np.einsum("ij,ij->i", self.rows, self.rows)

    @classmethod
    def permuted(
        cls,
        rows: Floats,
        labels: Floats,
        starts: Ints,
        mean: Floats,
        lost_share: float,
        observed: Floats,
        known: Known,
    ) -> Self:
        """Rows and labels are centred in each stratum. `lost_share` is as in `Bins`."""
        rounded = 2.0 ** np.floor(np.log2(lost_share))
        null = _dealt(labels.tobytes(), starts.tobytes(), rounded)
        return cls(rows, mean, mean, *null, observed, known)

    @classmethod
    def independent(cls, rows: Floats, chances: Floats, observed: Floats) -> Self:
        """u = Σ (yᵢ − chanceᵢ)·rowᵢ, for yᵢ of 0 or 1."""
        log_priors, starts = np.log([1.0 - chances, chances]), np.array([0, len(rows)], np.uint64)
        law = LabelLaw(log_priors, starts, np.array([[0.0, 1.0]]), np.ones((1, 2)), False)
        mean, variances = np.zeros(rows.shape[1]), chances * (1.0 - chances)
        return cls(rows, -(chances @ rows), mean, variances, law, np.empty(0), observed)


@lru_cache(maxsize=16)  # the sets of a scan have the same labels
def _dealt(
    packed: bytes, packed_starts: bytes, lost_share: float
) -> tuple[Floats, LabelLaw, Floats]:
    labels, starts = np.frombuffer(packed), np.frombuffer(packed_starts, np.int64)
    bins, counts = Bins.of(labels[:, None], starts, lost_share), np.diff(starts)
    variances = np.repeat(np.add.reduceat(labels**2, starts[:-1]) / counts, counts)
    log_priors = np.repeat(np.log(np.maximum(bins.sizes.T / counts, 1e-300)), counts, axis=1)
    values, deck = bins.means[:, :, 0].copy(), labels[bins.labels]
    is_used = bins.sizes > 0
    firsts = deck[np.cumsum(bins.sizes[is_used]) - 1]
    if (np.repeat(firsts, bins.sizes[is_used]) == deck).all():
        values[is_used], deck = firsts, np.empty(0)
    by_bin = values, bins.sizes.astype(np.float64)
    law = LabelLaw(np.ascontiguousarray(log_priors), starts.astype(np.uint64), *by_bin, True)
    return variances, law, deck
