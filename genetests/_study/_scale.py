"""What scale the values of X seem to be on."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np

from genetests._utils import Floats, warn
from genetests.io.matrices import Matrix

_VALUES_INSPECTED = 400_000
_FEWEST_ROWS = 12
_LARGEST_DOSAGE = 2
_LARGEST_LOGARITHM = 30.0
_FEWEST_FEATURES = 20  # fewer say nothing of the scale, unless they are whole numbers
_UNEVEN_DEPTH = 0.15  # the SD of its logarithm


class Kind(Enum):
    COUNTS = auto()  # whose depth differs among the samples
    LINEAR = auto()
    LOGARITHMS = auto()
    CENTERED = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Scale:
    kind: Kind
    base: float | None  # of logarithms, where the AnnData records it
    values: Floats  # some samples × features
    where: str

    @classmethod
    def of(cls, matrix: Matrix, source: dict[str, Any], uns: Any = None) -> "Scale":
        """`source` may name a layer or `.raw`, for the messages."""
        values, base = _some_rows(matrix), None
        kind = _kind(values)
        for key in ("log1p", "log_cpm"):
            if key in (uns or {}) and kind in (Kind.LOGARITHMS, Kind.UNKNOWN):
                kind, base = Kind.LOGARITHMS, float(uns[key].get("base") or math.e)
        where = " in .raw" if source.get("use_raw") else ""
        where = where if source.get("layer") is None else f" in layer {source['layer']!r}"
        return cls(kind, base, values, where)

    def warn_if_counts(self) -> None:
        if self.kind is Kind.COUNTS:
            warn(
                f"The values{self.where} look like raw counts, in which sequencing depth passes "
                "for expression. Normalize them first, with gt.pp.log_cpm."
            )

    def warn_if_centered(self) -> None:
        if self.kind is Kind.CENTERED:
            warn(
                f"Many values{self.where} are negative, as after scaling, which leaves no ratio "
                "and no fold change. Choose the unscaled values with layer or use_raw."
            )

    def warn_if_logarithms(self) -> None:
        if self.kind is Kind.LOGARITHMS:
            base = (
                "log_base=2, or their own base,"
                if self.base is None
                else f"log_base={self.base:.6g}"
            )
            warn(
                f"The values{self.where} look like logarithms, and a ratio of mean logarithms is "
                f"no fold change. Give {base} to test fold changes."
            )

    def warn_unless_logarithms(self, base: float | None) -> None:
        if self.kind is Kind.LINEAR:
            warn(
                f"The values{self.where} reach {self.values.max():,.0f}, which is too high for "
                "the logarithms that log_base takes."
            )
        elif self.base and base and not math.isclose(self.base, base, rel_tol=1e-3):
            warn(f"log_base={base:.6g}, but the AnnData records the base {self.base:.6g}.")

    def base_of_log1p(self) -> float | None:
        """The one that makes most samples' values whole multiples of their least, as counts are."""
        rows = [np.unique(row[row > 0])[:4] for row in self.values[:100]]
        rows = [row for row in rows if row.size > 1 and np.any(row % 1)]
        for base in (math.e, 2.0, 10.0):
            multiples = (
                np.expm1(row * math.log(base)) / math.expm1(row[0] * math.log(base)) for row in rows
            )
            if 2 * sum(
                np.abs(each - np.rint(each)).max() < 0.02 and each[1] > 1.5 for each in multiples
            ) > len(rows):
                return base
        return None


def _some_rows(matrix: Matrix) -> Floats:
    """From all over the first tile. What is not finite counts as 0."""
    tile = next(matrix._chunks())[2]
    wanted = max(_VALUES_INSPECTED // tile.shape[1], _FEWEST_ROWS)
    rows = np.unique(np.linspace(0, tile.shape[0] - 1, min(wanted, tile.shape[0])).astype(int))
    values = tile[rows] if isinstance(tile, np.ndarray) else tile[rows].toarray()
    return np.nan_to_num(values.astype(np.float64), nan=0.0, posinf=0.0, neginf=0.0)


def _kind(values: Floats) -> Kind:
    present, largest = values[values != 0], values.max()
    if not present.size:
        return Kind.UNKNOWN
    if present.min() > 0 and not np.any(present % 1):  # up to 2 they are taken for genotypes
        return Kind.COUNTS if largest > _LARGEST_DOSAGE else Kind.UNKNOWN
    if (
        np.mean(present < 0) > 0.25
        and np.median(np.abs(values.mean(axis=0)) / (values.std(axis=0) + 1e-300)) < 0.5
    ):
        return Kind.CENTERED
    if values.shape[1] < _FEWEST_FEATURES or 0 <= present.min() <= largest <= _LARGEST_DOSAGE:
        return Kind.UNKNOWN
    if largest < _LARGEST_LOGARITHM:
        return Kind.LOGARITHMS
    if present.min() < 0:
        return Kind.UNKNOWN
    return Kind.COUNTS if _is_depth_uneven(values) else Kind.LINEAR


def _is_depth_uneven(values: Floats) -> bool:
    """By the totals, and by all features alike, since a few can make up the totals."""
    means = values.mean(axis=0)
    relative = np.minimum(values[:, means > 0] / means[means > 0], 5.0)
    noise = 2.0 * relative.std() / math.sqrt(relative.shape[1])
    depths = values.sum(axis=1), relative.mean(axis=1)
    return all(each.std() / each.mean() > max(_UNEVEN_DEPTH, noise) for each in depths)
