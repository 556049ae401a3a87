"""Events on any statistic."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from genetests._utils import Bools, Floats, InputError, as_number
from genetests.tails.shapes import Elliptical
from ._base import SimpleConstraint
from ._level_set import LevelSet


class CustomConstraint(SimpleConstraint):
    """The event statistic(Y) ≥ q.

    Parameters
    ----------
    statistic
        Takes an (m, d) array of floats, one draw of Y in each row, and returns m values. It is
        called on some millions of rows, and works best if it rises steadily towards the event.
    q
        The observed statistic.
    null
        A frozen `scipy.stats.multivariate_normal`, or a list of d frozen `scipy.stats`
        distributions, continuous or discrete, for independent coordinates.

    Examples
    --------
    >>> import genetests as gt
    >>> from scipy import stats
    >>> event = gt.CustomConstraint(lambda y: y.sum(axis=1), 100, [stats.poisson(4.0)] * 5)
    >>> round(gt.tail_probability(event).log10_pvalue, 1)
    -36.5
    """

    def __init__(self, statistic: Callable[[Floats], ArrayLike], q: float, null: Any) -> None:
        if not callable(statistic):
            raise InputError(f"statistic must be a function, not {statistic!r:.60}.")
        self._statistic, self._q = statistic, as_number("q", q)
        self._distribution = _as_null(null)
        # A statistic of the wrong shape fails here; m differs from d, to tell the axes apart.
        self._values(self._null.draw(self._null.dimension + 2, np.random.default_rng(0)))

    def __repr__(self) -> str:
        name = getattr(self._statistic, "__name__", type(self._statistic).__name__)
        return f"<CustomConstraint: {name} in {self._null.dimension} dimensions, q={self._q:g}>"

    @property
    def _null(self) -> Any:
        return self._distribution

    def _values(self, y: Floats, lenient: bool = False) -> Floats:
        # Overflow is to be expected far out, and NaN is caught below.
        with np.errstate(all="ignore"):
            values = np.asarray(self._statistic(y.copy()))
        if values.shape not in ((len(y),), (len(y), 1)) or values.dtype.kind not in "biuf":
            raise InputError(
                f"statistic must return one real number for each row: given the shape {y.shape}, "
                f"it returned {values.dtype} of shape {values.shape}. Is axis=1 missing?"
            )
        values = values.astype(float).ravel()
        if (undefined := np.isnan(values)).any():
            if not lenient:
                point = np.array2string(y[undefined][0], threshold=8, precision=4)
                raise InputError(f"statistic returned NaN for Y = {point}.")
            values[undefined] = -np.inf
        return values

    def _contains(self, y: Floats) -> Bools:
        return self._values(y) >= self._q

    def _excess(self, y: Floats, lenient: bool) -> Floats:
        values = self._values(y, lenient)
        if self._q == math.inf:  # as a ratio of counts can be
            return np.where(values == math.inf, 0.0, -math.inf)
        return values - self._q

    def _domain(self, expand: bool = False) -> LevelSet | bool:
        null = self._null
        if self._q == -math.inf:
            return True
        dimension = null.factor.shape[1] if isinstance(null, Elliptical) else null.dimension
        if dimension == 0:
            return bool(self._contains(null.mean[None, :])[0])
        return LevelSet(self._excess, null, dimension)


def _as_null(null: Any) -> Any:
    # scipy.stats is slow to import, and whoever comes here has imported it already.
    from scipy import stats

    from ._marginals import Marginals

    if isinstance(null, type(stats.multivariate_normal())):
        return Elliptical.checked(null.dim, null.mean, null.cov)
    if hasattr(null, "dist"):
        return Marginals([null]).simplified()
    if isinstance(null, Sequence | np.ndarray) and not isinstance(null, str) and len(null):
        return Marginals(list(null)).simplified()
    raise InputError(
        "null must be a frozen scipy.stats.multivariate_normal or a list of frozen scipy.stats "
        f"distributions, not {null!r:.60}."
    )
