"""Vectors φ of about one length, with a density in proportion to Π exp Kⱼ(φⱼ, φ₀).

Each coordinate is cut into cells that are even in its square, so that the mass of every shell of
‖φ‖² is a convolution, of positive terms alone. The last coordinate φ₀ may be shared by all Kⱼ.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from genetests._utils import Floats, Ints, Rng, jit, jit_vectorized, new_stream, uniforms

_SHELLS = 192
_MOST_SHELLS = 1500
_SHARED_CELLS = 24  # on each side
_WIDTH = 0.06  # the SD of ‖φ‖², relative
_MEAN_IN_CELL = 0.45  # of φⱼ², in cells
_LOG_FLOOR = -600.0


class Shells:
    def __init__(
        self,
        log_moments: Callable[[Floats, Floats], Floats],
        n_own: int,
        dimension: int,
        reach: float,
    ) -> None:
        """`log_moments` takes values of φⱼ and of φ₀, and gives K as j × φ₀ × φⱼ."""
        # K rises by about reach/count across a cell, which must not be much.
        count = min(round(2.5 * reach), _MOST_SHELLS if dimension == n_own else 2 * _SHELLS)
        count = max(count, _SHELLS, 3 * n_own) // _SHARED_CELLS * _SHARED_CELLS
        self._step, self._dimension = reach**2 / count, dimension
        self._edges = np.sqrt(self._step * np.arange(count + 1))
        self.lengths = np.sqrt(self._step * (np.arange(count) + _MEAN_IN_CELL * n_own))
        self._shared, self._spent = np.zeros((1, 2)), np.zeros(1, np.int64)
        log_widths = np.zeros(1)
        if dimension > n_own:
            cuts = np.arange(0, count + 1, count // _SHARED_CELLS)
            # The first cell, where most of a shared coordinate's effect is, is cut finer.
            ends = np.append(self._edges[cuts[1]] * np.arange(4) / 4, self._edges[cuts[1:]])
            cells = np.column_stack([ends[:-1], ends[1:]])
            self._shared = np.vstack([cells, -cells])
            self._spent = np.rint(self._shared.mean(axis=1) ** 2 / self._step).astype(np.int64)
            log_widths = np.log(np.abs(np.diff(self._shared)[:, 0]))

        middles = 0.5 * (self._edges[1:] + self._edges[:-1])
        moments = log_moments(np.append(middles, -middles), self._shared.mean(axis=1))
        # Masses are kept as exp(K − slope·shell), over each coordinate's largest.
        moments = moments.reshape(n_own, -1, 2, count).transpose(1, 0, 2, 3)
        self._slope = max(float((moments[0, :, :, -1] - moments[0, :, :, 0]).max()), 0.0) / count
        terms = moments + np.log(np.diff(self._edges)) - self._slope * np.arange(count)
        tops = terms.max(axis=(2, 3), keepdims=True)
        self._masses = np.exp(np.maximum(terms - tops, _LOG_FLOOR), order="C")
        self._tails = _convolved(self._masses.sum(axis=2))
        self._log_scales = tops.sum(axis=(1, 2, 3)) + log_widths - self._slope * self._spent

        # The volumes of the shells, in units of the first cell's.
        widths = np.tile(np.diff(self._edges) / self._edges[1], (1, n_own, 1))
        volumes = np.convolve(
            _convolved(widths)[0, 0], np.bincount(self._spent, np.exp(log_widths))
        )
        self._log_volumes = np.log(volumes[:count]) + n_own * math.log(2.0 * self._edges[1])

    def _by_shared_cell(self) -> Floats:
        """The logarithms of the masses, as shells × cells of φ₀, less slope·shell."""
        left = np.arange(self.lengths.size)[:, None] - self._spent
        masses = self._tails[np.arange(self._spent.size), 0, np.maximum(left, 0)]
        return np.where(left >= 0, np.log(masses + 1e-320) + self._log_scales, -np.inf)

    def log_means(self) -> Floats:
        """log E exp K(φ) over each shell."""
        masses = special.logsumexp(self._by_shared_cell(), axis=1)
        return masses + self._slope * np.arange(masses.size) - self._log_volumes

    def centre_on(self, length: float) -> None:
        self.centre = int(np.abs(self.lengths - length).argmin())
        self._mean, self._sd = length**2, _WIDTH * length**2
        log_masses = self._by_shared_cell()
        log_chances = log_masses - special.logsumexp(log_masses, axis=1, keepdims=True)
        log_chances -= 0.5 * ((self.lengths**2 - self._mean) / self._sd)[:, None] ** 2
        self._chances = special.softmax(log_chances).ravel()

    def draw(self, count: int, rng: Rng) -> tuple[Floats, Floats]:
        """φ, and log(even/ours); where the even density has a normal ‖φ‖² and any direction."""
        chosen = rng.choice(self._chances.size, count, p=self._chances)
        shell, cell = np.divmod(chosen, self._spent.size)
        left = shell - self._spent[cell]
        phi, log_density = _draw(self._masses, self._tails, self._edges, cell, left, rng)
        log_density += np.log(self._chances[chosen])
        if self._dimension > phi.shape[1]:
            start, end = self._shared[cell].T
            phi = np.column_stack([phi, start + (end - start) * rng.random(count)])
            log_density -= np.log(np.abs(end - start))
        # The normal is cut off where the shells still cover it.
        squares = (phi * phi).sum(axis=1)
        z = (squares - self._mean) / self._sd
        log_even = -0.5 * z * z - math.log(self._sd * math.sqrt(2 * math.pi) * special.erf(2**0.5))
        log_even = np.where(np.abs(z) < 2.0, log_even - self._log_surface(squares), -np.inf)
        return phi, log_even - log_density

    def _log_surface(self, squares: Floats) -> Floats:
        """Of the volume for each unit of ‖φ‖²."""
        half = 0.5 * self._dimension
        return half * math.log(math.pi) - math.lgamma(half) + (half - 1.0) * np.log(squares)


@jit_vectorized
def _convolved(masses: Floats) -> Floats:
    """The masses by shell of the coordinates from each one on."""
    n_shared, n_own, count = masses.shape
    tails = np.zeros((n_shared, n_own + 1, count))
    for shared in range(n_shared):
        tails[shared, n_own, 0] = 1.0
        for j in range(n_own - 1, -1, -1):
            later = tails[shared, j + 1]
            for cell in range(count):
                mass, own = masses[shared, j, cell], tails[shared, j, cell:]
                for shell in range(own.size if mass > 1e-150 else 0):
                    own[shell] += mass * later[shell]
    return tails


@jit
def _draw(
    masses: Floats, tails: Floats, edges: Floats, shared: Ints, shells: Ints, rng: Rng
) -> tuple[Floats, Floats]:
    """The coordinates that are not shared, and their log density."""
    phi, log_density = np.empty((shells.size, masses.shape[1])), np.zeros(shells.size)
    stream = new_stream(rng)
    for draw in range(shells.size):
        left, own, after = shells[draw], masses[shared[draw]], tails[shared[draw]]
        for j in range(len(own)):
            stream, first, second = uniforms(stream)
            wanted, mass, place = first * after[j, left], 0.0, -1
            while wanted >= 0.0 and place < 2 * left + 1:
                place += 1
                mass = own[j, place & 1, place >> 1] * after[j + 1, left - (place >> 1)]
                wanted -= mass
            cell = place >> 1
            width = edges[cell + 1] - edges[cell]
            phi[draw, j] = (edges[cell] + second * width) * (1 - 2 * (place & 1))
            log_density[draw] += np.log(mass / after[j, left] / width)
            left -= cell
    return phi, log_density
