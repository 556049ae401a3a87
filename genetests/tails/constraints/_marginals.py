"""Independent scipy.stats marginals, each written as a monotone map of a standard normal.

Any vector then has the same latent null, so one sampler and one proposal serve for all.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from genetests._utils import Floats, InputError, Rng
from genetests.tails.shapes import LOG_ROOT_TWO_PI, Elliptical

_FARTHEST = 37.5  # Φ(−z) underflows beyond
_STEP = 1.0 / 32.0
_ROUND_TRIP = 1e-3
# A mass this large that rounds to the edge of the support is no fault of the event's.
_SHALLOW = 5.0
_TRUSTED_OFFSET = 1e10


@contextmanager
def _quietly() -> Iterator[None]:
    """SciPy warns of far tails, whose values are checked here."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def _quantiles(marginal: Any, z: Floats) -> Floats:
    y, upper = np.empty(z.shape), z > 0.0
    tails = special.ndtr(-np.abs(z))
    with _quietly():
        for side, inverse in ((upper, marginal.isf), (~upper, marginal.ppf)):
            if side.any():
                y[side] = inverse(tails[side])
    return y


class _ContinuousMap:
    """Linear interpolation of the quantiles, as SciPy's own are slow.

    `log_correction` is the density that this map really induces, so it costs no accuracy.
    """

    def __init__(self, marginal: Any) -> None:
        self._marginal = marginal
        median, (first, last) = marginal.median(), marginal.support()
        with _quietly():
            below, above = (self._reliable_quantiles(sign, median) for sign in (-1.0, 1.0))
        self._nodes = np.concatenate([below[:0:-1], above])
        self._first = -(below.size - 1) * _STEP
        self.reach = -self._reach(below, first), self._reach(above, last)
        # Cell 0 is all that lies below the table, and the last cell all above it.
        z = self._first + _STEP * np.arange(self._nodes.size)
        with _quietly():
            self._rises = np.concatenate([[0.0], np.diff(self._nodes), [0.0]])
            ideal = -0.5 * z * z - LOG_ROOT_TWO_PI - marginal.logpdf(self._nodes)
            self._log_slopes = np.log(self._rises / _STEP)
        slopes = self._log_slopes[1:-1]
        error = np.maximum(np.abs(slopes - ideal[:-1]), np.abs(slopes - ideal[1:]))
        resolved = self._rises[1:-1] > 1e-9 * np.abs(self._nodes[1:])
        smooth = (error < 0.3) & resolved
        self._smooth, self._rough = np.pad(smooth, 1), np.pad(~smooth, 1)

    def _reliable_quantiles(self, sign: float, median: float) -> Floats:
        """Outwards from the median, while the distribution function takes them back to z.

        Newton's method goes first, as many an `isf` is a slow search that fails at 1e-16.
        """
        marginal, found = self._marginal, np.array([median])
        log_tail = marginal.logsf if sign > 0.0 else marginal.logcdf
        for block in np.array_split(np.arange(_STEP, _FARTHEST, _STEP), 10):
            y, targets = np.full(block.size, found[-1]), special.log_ndtr(-block)
            logs = np.full(block.size, log_tail(found[-1]))
            for _ in range(15):
                if not (open_ := np.abs(logs - targets) > 1e-8).any():
                    break
                mills = np.exp(logs[open_] - marginal.logpdf(y[open_]))
                y[open_] += sign * np.minimum((logs - targets)[open_], 30.0) * mills
                logs[open_] = log_tail(y[open_])
            if (lost := ~(np.abs(logs - targets) <= 1e-8)).any():
                y[lost] = _quantiles(marginal, sign * block[lost])
                logs[lost] = log_tail(y[lost])
            reliable = np.logical_and.accumulate(np.abs(logs - targets) < _ROUND_TRIP)
            found = np.append(found, y[reliable])
            if not reliable[-1]:
                break
        return found

    def _reach(self, nodes: Floats, edge: float) -> float:
        """How far out in z one side of the table can be trusted."""
        reach = (nodes.size - 1) * _STEP
        at_edge = abs(edge - nodes[-1]) <= 1e-9 * abs(nodes[0] - nodes[-1])
        return max(reach, _SHALLOW) if at_edge else reach

    def _locate(self, z: Floats) -> tuple[Any, Floats]:
        position = np.clip((z - self._first) / _STEP + 1.0, 0.0, self._nodes.size)
        cell = position.astype(np.intp)
        return cell, self._nodes[np.maximum(cell - 1, 0)] + (position - cell) * self._rises[cell]

    def __call__(self, z: Floats) -> Floats:
        cell, y = self._locate(z)
        if (rough := self._rough[cell]).any():
            y[rough] = _quantiles(self._marginal, z[rough])
        return y

    def log_correction(self, z: Floats) -> Floats:
        """log [f(y)·dy/dz / φ(z)]."""
        cell, y = self._locate(z)
        with np.errstate(all="ignore"):
            ratio = self._marginal.logpdf(y) + self._log_slopes[cell] + 0.5 * z * z
        return np.where(self._smooth[cell], ratio + LOG_ROOT_TWO_PI, 0.0)


class _DiscreteMap:
    """Steps at thresholds that are summed from the mass function, as `isf` fails below 1e-16.

    Far from the median a cell holds many values, evenly spaced in z, and
    `log_correction` gives each its true mass.
    """

    def __init__(self, marginal: Any) -> None:
        self._marginal = marginal
        first, last = marginal.support()
        with _quietly():
            if hasattr(marginal.dist, "xk"):
                self._starts = marginal.dist.xk + float(first - marginal.dist.xk[0])
                self._counts, log_masses = np.ones(self._starts.size), np.log(marginal.dist.pk)
            else:
                self._starts = self._cell_starts(first, last)
                self._counts = np.append(np.rint(np.diff(self._starts)), 1.0)
                middles = self._starts + self._counts // 2
                log_masses = marginal.logpmf(middles) + np.log(self._counts)
            below = np.logaddexp.accumulate(log_masses)
            above = np.logaddexp.accumulate(log_masses[::-1])[::-1]
            sides = np.where(below[:-1] < above[1:], 1.0, -1.0)
            steps = sides * special.ndtri_exp(np.minimum(below[:-1], above[1:]))
        self._thresholds = np.clip(np.concatenate([[-np.inf], steps, [np.inf]]), -1e3, 1e3)
        # Trust ends where the mass that the table leaves out begins to count.
        near = np.flatnonzero(np.abs(self._starts - marginal.median()) < _TRUSTED_OFFSET)
        low = -math.inf if self._starts[0] == first else self._thresholds[near[0]]
        high = math.inf if self._starts[-1] == last else self._thresholds[near[-1] + 1]
        if not abs(below[-1]) < 1e-3:
            low = high = 0.0
        low = low if math.isinf(low) else max(low, -_FARTHEST)
        self.reach = low, high if math.isinf(high) else min(high, _FARTHEST)

    def _cell_starts(self, first: float, last: float) -> Floats:
        """Single values up to a thousand from the median and at both ends; else cells of 0.1%."""
        offsets = np.unique(np.floor(np.exp(np.arange(0.0, 36.0, 1e-3))) - 1.0)
        median = float(self._marginal.median())
        ends = []
        for sign, edge in ((-1.0, first), (1.0, last)):
            probes = median + sign * np.minimum(2.0 ** np.arange(4, 52), sign * (edge - median))
            spent = np.flatnonzero(self._marginal.logpmf(probes) < -800.0)
            ends.append(probes[spent[0] if spent.size else -1])
        at_ends = [ends[0] + offsets[:2], ends[1] - offsets[:2]]
        starts = np.concatenate([median - offsets, median + offsets, *at_ends])
        steps = np.unique(np.rint(starts[(starts >= ends[0]) & (starts <= ends[1])] - median))
        return median + steps

    def _locate(self, z: Floats) -> tuple[Any, Floats]:
        cell = np.searchsorted(self._thresholds[1:-1], z)
        y = self._starts[cell]
        if (wide := self._counts[cell] > 1.0).any():
            low, high = self._thresholds[cell[wide]], self._thresholds[cell[wide] + 1]
            share = np.clip((z[wide] - low) / (high - low), 0.0, 1.0 - 1e-15)
            y[wide] += np.floor(share * self._counts[cell[wide]])
        return cell, y

    def __call__(self, z: Floats) -> Floats:
        return self._locate(z)[1]

    def log_correction(self, z: Floats) -> Floats:
        cell, y = self._locate(z)
        correction, wide = np.zeros(z.shape), self._counts[cell] > 1.0
        if wide.any():
            cell = cell[wide]
            per_unit = self._counts[cell] / (self._thresholds[cell + 1] - self._thresholds[cell])
            with np.errstate(all="ignore"):
                log_density = self._marginal.logpmf(y[wide]) + np.log(per_unit)
            correction[wide] = log_density + 0.5 * z[wide] ** 2 + LOG_ROOT_TWO_PI
        return correction


class Marginals:
    def __init__(self, marginals: Sequence[Any]) -> None:
        self._marginals = [_checked(marginal, i) for i, marginal in enumerate(marginals)]
        self.dimension = len(self._marginals)
        self._keys = [_key(marginal) for marginal in self._marginals]

    @cached_property
    def _maps(self) -> list[tuple[_ContinuousMap | _DiscreteMap, list[int]]]:
        """One map for each distinct marginal, with its columns."""
        columns: dict[object, list[int]] = {}
        for column, key in enumerate(self._keys):
            columns.setdefault(key, []).append(column)
        maps: list[tuple[_ContinuousMap | _DiscreteMap, list[int]]] = []
        for group in columns.values():
            marginal = self._marginals[group[0]]
            discrete = isinstance(marginal.dist, stats.rv_discrete)
            maps.append((_DiscreteMap(marginal) if discrete else _ContinuousMap(marginal), group))
        return maps

    def simplified(self) -> "Marginals | Elliptical":
        """Normal marginals are a normal vector, which needs no tables and has no limit of depth."""
        if not all(isinstance(marginal.dist, type(stats.norm)) for marginal in self._marginals):
            return self
        parameters = [_parameters(marginal) for marginal in self._marginals]
        mean, sd = (np.array([each[name] for each in parameters]) for name in ("loc", "scale"))
        return Elliptical(mean, np.diag(sd))

    def draw(self, n: int, rng: Rng) -> Floats:
        draws = [marginal.rvs(size=n, random_state=rng) for marginal in self._marginals]
        return np.column_stack(draws).astype(float)

    def same_as(self, other: object) -> bool:
        return isinstance(other, Marginals) and other._keys == self._keys

    def from_latent(self, z: Floats) -> Floats:
        y = np.empty(z.shape)
        for transform, columns in self._maps:
            y[:, columns] = transform(z[:, columns])
        return y

    def log_correction(self, z: Floats) -> Floats:
        total = np.zeros(len(z))
        for transform, columns in self._maps:
            total += transform.log_correction(z[:, columns]).sum(axis=1)
        return total

    def doubt(self, z: Floats) -> str:
        """Whether these points of an event go further out than a marginal can be computed."""
        for transform, columns in self._maps:
            low, high = transform.reach
            if np.mean(np.any((z[:, columns] < low) | (z[:, columns] > high), axis=1)) > 0.002:
                name = self._marginals[columns[0]].dist.name
                where = f"null[{columns[0]}] ({name})"
                return f"the event lies further out in {where} than its quantiles can be computed"
        return ""


def _checked(marginal: Any, position: int) -> Any:
    kinds = (stats.rv_continuous, stats.rv_discrete)
    if isinstance(marginal, kinds) and (not marginal.numargs or hasattr(marginal, "xk")):
        marginal = marginal()
    family: Any = getattr(marginal, "dist", None)
    if not isinstance(family, kinds):
        raise InputError(
            f"null[{position}] must be a frozen scipy.stats distribution of one variable, such "
            f"as scipy.stats.gamma(2.0), not {marginal!r:.60}."
        )
    with _quietly():
        median = np.asarray(marginal.median())
    if median.ndim or not np.isfinite(median):
        fault = "are arrays: list each marginal by itself" if median.ndim else "are not valid"
        raise InputError(f"The parameters of null[{position}] ({family.name}) {fault}.")
    return marginal


def _parameters(marginal: Any) -> dict[str, float]:
    """By name, however they were given."""
    names = [*(marginal.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, marginal.args, strict=False))}
    return {name: float(value) for name, value in (given | marginal.kwds).items()}


def _key(marginal: Any) -> object:
    """Equal for equal distributions. One that is built from data is equal only to itself."""
    built_in = type(marginal.dist) is type(getattr(stats, marginal.dist.name, None))
    if not built_in or any(np.ndim(value) for value in (*marginal.args, *marginal.kwds.values())):
        return marginal
    return marginal.dist.name, *sorted(_parameters(marginal).items())
