"""Which null a row gets. It goes by facts, and never by the name of a family or a test.

Every row is screened under a normal null. It goes on to a resampling null if the user names one,
or if "auto" finds normal theory unsafe for it. Where nothing better can be had, it gets a doubt.
"""

import math
from functools import partial

import numpy as np

from genetests._statistics import Means, ScoredSet
from genetests._study import GeneValues, rests_on_few_samples
from genetests._utils import InputError, require_memory, warn
from genetests.nulls import NullModel
from ._asymptotic import Asymptotic, has_ample_carriers, is_driven_by_skew
from ._bernoulli import Bernoulli
from ._doubts import Concern
from ._null import Event, Facts, NormalNull, Null, ResamplingNull
from ._permutation import Permutation
from ._studentized import NO_OPTIMAL_RHO, Studentized

_KINDS: list[type[Null]] = [Asymptotic, Studentized, Permutation, Bernoulli]
_NULLS = {kind.name: kind for kind in _KINDS}
NULLS = ("auto", *_NULLS)
RATIO_NULLS = ("auto", *(name for name, null in _NULLS.items() if null.serves_ratios))

# Unless the residuals are normal, the studentized null costs n³ for each set. Past this size
# "auto" takes the asymptotic one, which it has come close to by then.
_LARGEST_STUDENTIZED_GLM = 2000
# With even classes a score is symmetric, and its tail is lighter than the normal one but for
# steps, however few the carriers. The normal null is unsafe with classes less even than 2 to 3.
_EVEN_VARIANCE = 0.4 * 0.6
# Such rows are sampled below this asymptotic p-value. docs/validation.md shows what that misses.
_LOOSE_SCREEN = 0.1


class Policy:
    """For one statistic under one null model. Making it refuses a null that cannot serve."""

    def __init__(self, null: str, facts: Facts, screen: float, may_sample: bool) -> None:
        self._facts, self._may_sample = facts, may_sample
        self._log_loose_screen = math.inf if screen >= 1 else math.log(max(screen, _LOOSE_SCREEN))
        self._asymptotic, self._studentized = Asymptotic(facts), Studentized(facts)
        self._bernoulli = Bernoulli(facts)
        self._named = None if null == "auto" else _NULLS[null](facts)
        if facts.residuals.are_by_class and not facts.statistic.is_sum_of_squares:
            raise InputError(NO_OPTIMAL_RHO)
        if self._named and (refusal := self._named.refusal()):
            raise InputError(refusal)
        self.resampling = self._named if isinstance(self._named, ResamplingNull) else None
        self._screen = self._usual_screen()

    @property
    def permutes(self) -> bool:
        return isinstance(self._named, Permutation)

    @property
    def estimates_variance(self) -> bool:
        return isinstance(self._screen, Studentized)

    def review(self, model: NullModel) -> None:
        """Take in the fitted model of a set test, before its first row."""
        facts, size = self._facts, model.standardized.size
        if self.estimates_variance and not facts.residuals.are_normal:
            if self._named:
                work = f"The studentized {facts.family} null, a matrix of {size:,} × {size:,},"
                require_memory(4 * 8.0 * size**2, work, "Use null='asymptotic'.")
            elif size > _LARGEST_STUDENTIZED_GLM:
                self._screen = self._asymptotic
        if facts.residuals.may_be_overdispersed and not (self.estimates_variance or self.permutes):
            _warn_if_overdispersed(model)

    def ratio_event(self, means: Means, gene: GeneValues | None) -> Event:
        """The gene's values are needed only where there is a `resampling` null."""
        event = self._screen.of_ratio(means)
        if self.resampling and gene:
            event.null = self.resampling.name
            event.resampled = partial(self.resampling.of_ratio, gene)
        return event

    def set_event(self, scored: ScoredSet) -> Event:
        is_approximate = not self._facts.residuals.are_normal and self.estimates_variance
        is_fragile = is_approximate and rests_on_few_samples(scored.columns)
        screen = self._asymptotic if is_fragile and not self._named else self._screen
        event, null = screen.of_set(scored), self.resampling
        if is_fragile and self._named:
            event.doubt(Concern.FEW_CARRIERS)
        if screen is self._asymptotic and not self._named:
            null = self._remedy(scored, event)
        if null:
            event.null, event.resampled = null.name, partial(null.of_set, scored)
        return event

    def _usual_screen(self) -> NormalNull:
        facts = self._facts
        if isinstance(self._named, NormalNull):
            return self._named
        if facts.statistic.has_own_variance:  # studentizing then costs nothing
            return self._studentized
        # Studies of genotypes are large, and the asymptotic null is their standard.
        if self._named or facts.are_genotypes or self._studentized.refusal():
            return self._asymptotic
        return self._studentized

    def _remedy(self, scored: ScoredSet, event: Event) -> ResamplingNull | None:
        """The null that "auto" takes for an unsafe asymptotic row. Lacking one, it adds a doubt."""
        facts, log_p = self._facts, event.screen.log_p
        if facts.residuals.are_normal:
            return None
        if self._bernoulli.refusal() or scored.model.binary_variance >= _EVEN_VARIANCE:
            if is_driven_by_skew(scored, log_p):
                event.doubt(Concern.SKEWED_SCORE)
            return None
        if log_p >= self._log_loose_screen:
            return None
        z = facts.statistic.collapse(scored.columns.by_sample())
        if has_ample_carriers(z, scored.model.binary_variance):
            return None
        if not self._may_sample:
            event.doubt(Concern.FEW_CASES)
        return self._bernoulli if self._may_sample else None


def _warn_if_overdispersed(model: NullModel) -> None:
    dispersion = model.standardized @ model.standardized / model.df
    if dispersion > 1.1 + 4 * np.sqrt(2 / model.df):
        warn(
            f"The counts vary {dispersion:.2g} times as much as the Poisson family allows, so "
            "asymptotic p-values are too small. Use null='studentized' or 'permutation'."
        )
