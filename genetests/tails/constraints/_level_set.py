"""The event statistic(Y) ≥ q, in the coordinates of a latent standard normal."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from genetests._utils import Floats, InputError, Rng
from genetests.tails.proposals import (
    Blend,
    PlainProposal,
    ShiftedDensity,
    fit_mixture,
    log_standard_normal,
)
from genetests.tails.samplers import Population
from .._domain import Chain, Domain, NoProposalError

_CHAINS = 6_000
_CLIMBERS = 2_000
_SCOUTS = 300
_CORNER_SCOUTS = 60
_SCOUTING_SCALES = 1.4 ** np.arange(1, 12)
_COMMON = 0.25  # an event this likely is sampled from the null itself
# A scout whose weight would be this many times the typical one has found a new mode.
_UNCOVERED = math.log(300.0)
_NEW_MODES_SHARE = 0.25


class LatentNull(Protocol):
    """Y as a function of a standard normal z."""

    def from_latent(self, z: Floats) -> Floats: ...

    def log_correction(self, z: Floats) -> Floats:
        """The log density of z that makes Y exact, less the standard normal's."""

    def doubt(self, z: Floats) -> str: ...


class _LatentDensity:
    """The null of z, as the first member of the family of shifted normals."""

    def __init__(self, null: LatentNull, dimension: int) -> None:
        self._null, normal = null, ShiftedDensity.null(np.zeros(dimension))
        self.sample, self.refit = normal.sample, normal.refit

    def log_pdf(self, points: Floats) -> Floats:
        return log_standard_normal(points) + self._null.log_correction(points)


class LevelSet(Domain):
    """`excess` maps Y to statistic(Y) − q; a NaN is an error unless it is told to be lenient."""

    def __init__(
        self, excess: Callable[[Floats, bool], Floats], null: LatentNull, dimension: int
    ) -> None:
        self._excess, self._null, self.dimension = excess, null, dimension
        self._rounds = min(10 + dimension, 60)

    def margin(self, points: Floats) -> Floats:
        return self._excess(self._null.from_latent(points), False)

    def _lenient_margin(self, points: Floats) -> Floats:
        """For scouts, which go where the null never does and the statistic may overflow."""
        return self._excess(self._null.from_latent(points), True)

    def null_density(self) -> _LatentDensity:
        return _LatentDensity(self._null, self.dimension)

    def lift(self, points: Floats, rng: Rng) -> Floats:
        return self._null.from_latent(points)

    def doubt(self, points: Floats) -> str:
        return self._null.doubt(points)

    def chain(self, sampler: str, n: int | None, rng: Rng) -> Chain:
        if sampler != "auto":
            raise InputError(
                f"sampler={sampler!r} needs a quadratic or linear boundary, and a CustomConstraint "
                "has none. Use sampler='auto'."
            )
        n = n or _CHAINS
        chains = Population(self.margin, rng.standard_normal((_CLIMBERS, self.dimension)), rng)
        if not chains.climb():
            if not len(scouts := self.scouts(rng)):
                raise NoProposalError(
                    self.doubt(chains.points)
                    or "no point of the event was found; it may be impossible. The statistic is "
                    f"{-chains.margins.max():.3g} short of q, and the value is a rough upper bound",
                    chains.log_level,
                )
            chains = Population(self.margin, scouts, rng)
        founders = chains.clone(0.0, n)
        before = chains.points.copy()
        chains.move(0.0, self._rounds)
        ess = _effective_clones(before, chains.points, founders)
        return Chain(chains.points, "splitting", lambda: ess)

    def scouts(self, rng: Rng) -> Floats:
        """Hits of ever wider normals and cubes, relaxed into the modes that they have fallen near.

        Splitting follows the statistic uphill. These see a mode that no slope leads to.
        """
        shape = (20 * _SCOUTS, self.dimension)
        of_normals = self._first_hits(lambda: rng.standard_normal(shape), _SCOUTS)
        of_cubes = self._first_hits(lambda: _near_corners(shape, rng), _CORNER_SCOUTS)
        hits = np.vstack([of_normals, of_cubes])
        if not len(hits):
            return hits
        scouts = Population(self._lenient_margin, hits, rng)
        scouts.move(0.0, 3 * self._rounds)
        return scouts.points

    def _first_hits(self, draw: Callable[[], Floats], wanted: int) -> Floats:
        """Points of the event among draws at ever larger scales, from two scales at least."""
        hits = np.empty((0, self.dimension))
        for scale in _SCOUTING_SCALES:
            points = scale * draw()
            hits = np.vstack([hits, points[self._lenient_margin(points) >= 0.0][: wanted // 2]])
            if len(hits) >= wanted:
                break
        return hits

    def fit(self, points: Floats, rng: Rng) -> PlainProposal:
        null = self.null_density()
        if np.mean(self.margin(null.sample(1_000, rng)) >= 0.0) > _COMMON:
            return PlainProposal("null", self, null, points[:1])
        mixture, scouts = fit_mixture(points, rng), self.scouts(rng)
        typical = np.median(log_standard_normal(points) - mixture.log_pdf(points))
        uncovered = log_standard_normal(scouts) - mixture.log_pdf(scouts) > typical + _UNCOVERED
        if uncovered.any():
            settlers = Population(self._lenient_margin, scouts[uncovered], rng)
            settlers.clone(0.0, _CLIMBERS)
            settlers.move(0.0, 2 * self._rounds)
            mixture = Blend(mixture, fit_mixture(settlers.points, rng), _NEW_MODES_SHARE)
        return PlainProposal("mixture", self, mixture, np.vstack([points[:_SCOUTS], scouts]))


def _near_corners(shape: tuple[int, int], rng: Rng) -> Floats:
    """Points with every coordinate near ±1, which a normal of any width all but never draws.

    They find a mode that needs many coordinates to be large at once, or nearly equal, as a t
    statistic does. In half of the points each sign is a fair coin; in the rest they lean one way.
    """
    n = shape[0]
    positive = np.where(rng.random(n) < 0.5, 0.5, rng.beta(0.3, 0.3, n))
    signs = np.where(rng.random(shape) < positive[:, None], 1.0, -1.0)
    return signs + 10.0 ** rng.uniform(-6.0, -1.0, (n, 1)) * rng.standard_normal(shape)


def _effective_clones(before: Floats, after: Floats, founders: int) -> float:
    """Kish's design effect, with the correlation that is left between two clones of a founder."""
    before, after = before - before.mean(axis=0), after - after.mean(axis=0)
    scales = np.linalg.norm(before, axis=0) * np.linalg.norm(after, axis=0)
    memory = np.divide((before * after).sum(axis=0), scales, np.ones(scales.size), where=scales > 0)
    return len(after) / (1.0 + max(len(after) / founders - 1.0, 0.0) * float(np.max(memory**2)))
