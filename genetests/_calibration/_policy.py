"""Which null a row gets. It goes by facts, and never by the name of a family or a test.

Every row gets a p-value from normal theory. It goes on to a resampling null if the user names one,
or if "auto" finds normal theory unsound for it. Where nothing better may be had, it gets a doubt.
"""

import math
from functools import partial

from genetests._statistics import Means, ScoredSet
from genetests._study import GeneValues, effective_carriers, rests_on_few_samples
from genetests._utils import InputError, require_memory, warn
from genetests.nulls import DiagonalWhitener, NullModel
from ._asymptotic import Asymptotic
from ._bernoulli import Bernoulli
from ._doubts import Concern
from ._empirical import Empirical
from ._fit import FittedResiduals
from ._misfit import Misfit, overdispersion
from ._null import Event, Facts, NormalNull, Null, ResamplingNull
from ._permutation import Permutation
from ._rotation import Rotation
from ._soundness import FOR_CARRIERS, Flaw, are_exchangeable, flaw_of, is_of_carriers
from ._studentized import NO_OPTIMAL_RHO, Studentized

_KINDS: list[type[Null]] = [Asymptotic, Studentized, Permutation, Bernoulli, Rotation, Empirical]
_NULLS = {kind.name: kind for kind in _KINDS}
NULLS = ("auto", *_NULLS)
INTEGRATED_NULLS = {name for name, null in _NULLS.items() if issubclass(null, NormalNull)}
RATIO_NULLS = ("auto", *(name for name, null in _NULLS.items() if null.serves_ratios))

# Past these sizes the asymptotic null has come close to the rotation null, and "auto" takes it.
_LARGEST_ROTATED = 2000
_LARGEST_ROTATED_IF_DEPENDENT = 75
# Goeman's approximation is held against the rotation null where the residuals have so few
# dimensions, and doubted if its p-value is smaller by more than this factor.
_FEW_DIMENSIONS = 30
_LOG_TOLERATED_FACTOR = math.log(1.5)
# Binary rows below this asymptotic p-value go to the method without a screen of their own.
_LOOSE_SCREEN = 0.1
_FEW_CARRIERS = 10


class Policy:
    """For one statistic under one null model. Making it refuses a null that cannot serve."""

    def __init__(self, null: str, facts: Facts, screen: float, may_sample: bool) -> None:
        self._facts, self._may_sample = facts, may_sample
        self._log_screen = math.inf if screen >= 1 else math.log(max(screen, 1e-300))
        self._log_loose_screen = max(self._log_screen, math.log(_LOOSE_SCREEN))
        self._asymptotic, self._studentized = Asymptotic(facts), Studentized(facts)
        self._rotation, self._empirical = Rotation(facts), Empirical(facts)
        self._bernoulli = Bernoulli(facts)
        self._is_binary = not self._bernoulli.refusal()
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
        return not isinstance(self._screen, Asymptotic)

    @property
    def log_lenient(self) -> float:
        """A part of a combination with an asymptotic p-value above this may keep that."""
        is_asymptotic = self._screen is self._asymptotic or isinstance(self._named, Asymptotic)
        if not is_asymptotic or self.resampling:
            return math.inf
        return self._log_screen if self._shapes.look_normal else self._log_loose_screen

    def review(self, model: NullModel, fit: FittedResiduals | None = None) -> FittedResiduals:
        """Take in the fitted model of a set test. Its other policies can share what is returned."""
        facts, size = self._facts, model.standardized.size
        self._fit = fit or FittedResiduals(model, facts.residuals, facts.strata)
        for null in (self._rotation, self._empirical, self._named or self._bernoulli):
            null.fit = self._fit
        self._shapes = self._fit.shapes  # here, and not in each of the workers
        if self._is_approximate(self._screen):
            work = f"The studentized {facts.family} null, a matrix of {size:,} × {size:,},"
            require_memory(4 * 8.0 * size**2, work, "Use null='asymptotic'.")
        is_independent = facts.residuals.are_independent
        largest = _LARGEST_ROTATED if is_independent else _LARGEST_ROTATED_IF_DEPENDENT
        if self._screen is self._rotation and size > largest:
            self._screen = self._asymptotic
        is_trusting = isinstance(self._named, Asymptotic) or not (self._named or self._may_sample)
        if facts.residuals.may_be_overdispersed and is_trusting and not self.estimates_variance:
            _warn_if_overdispersed(model)
        return self._fit

    def ratio_event(self, means: Means, gene: GeneValues | None) -> Event:
        """The gene's values are needed only where there is a `resampling` null."""
        event = self._screen.of_ratio(means)
        if self.resampling and gene:
            event.null = self.resampling.name
            event.resampled = partial(self.resampling.of_ratio, gene)
        return event

    def set_event(self, scored: ScoredSet) -> Event:
        return self._named_event(scored) if self._named else self._chosen_event(scored)

    def _usual_screen(self) -> NormalNull:
        facts = self._facts
        if isinstance(self._named, NormalNull):
            return self._named
        if facts.statistic.has_own_variance:  # studentizing then costs nothing
            return self._studentized
        # Studies of genotypes are large, and the asymptotic null is their standard.
        null = self._studentized if facts.residuals.are_normal else self._rotation
        return self._asymptotic if self._named or facts.are_genotypes or null.refusal() else null

    def _chosen_event(self, scored: ScoredSet) -> Event:
        screen = self._screen
        if screen is self._rotation and rests_on_few_samples(scored.columns):
            screen = self._asymptotic
        event, is_binary = screen.of_set(scored), self._is_binary
        is_near = event.screen.log_p < self._log_loose_screen
        if is_binary and screen is self._asymptotic and is_near and self._is_lumpy(scored, event):
            return self._resampled(event, self._bernoulli, scored, self._facts.are_parts)
        flaw = self._flaw(scored, screen, event)
        if flaw is Flaw.SCALE and self._has_normal_limit(scored, event):
            return self._rescaled(scored)
        if flaw:
            return self._resampled(event, self._bernoulli if is_binary else self._empirical, scored)
        return self._made_exact(event)

    def _has_normal_limit(self, scored: ScoredSet, event: Event) -> bool:
        """A lone carrier may lie many of its stratum's SDs from its mean, and be no rarity."""
        if self._is_binary and self._is_lumpy(scored, event):
            return False
        if not (self._shapes.is_mismatched and scored.columns.is_sparse):
            return True
        return effective_carriers(scored.collapsed(self._facts.statistic)) >= _FEW_CARRIERS

    def _is_lumpy(self, scored: ScoredSet, event: Event) -> bool:
        """Whether a binary score rests on few cases. Symmetric measurements smooth it out."""
        if not self._bernoulli.is_due(scored):
            return False
        if is_of_carriers(scored.columns, self._facts.are_genotypes):
            return True
        misfit = self._misfit(scored, self._asymptotic)
        return bool(FOR_CARRIERS.flaw(misfit, event.screen.z2, False))

    def _named_event(self, scored: ScoredSet) -> Event:
        event = self._screen.of_set(scored)
        if null := self.resampling:
            event.null, event.resampled = null.name, partial(null.of_set, scored)
            if self.permutes and not self._is_exchangeable(scored, event):
                event.doubt(Concern.NOT_EXCHANGEABLE)
        elif self._is_approximate(self._screen) and rests_on_few_samples(scored.columns):
            event.doubt(Concern.FEW_CARRIERS)
        elif self._is_too_bold(scored, event) or self._flaw(scored, self._screen, event):
            event.doubt(Concern.UNSAFE, event.null)
        return self._made_exact(event)

    def _resampled(
        self, event: Event, null: ResamplingNull, scored: ScoredSet, is_screened: bool = True
    ) -> Event:
        if not self._may_sample:
            is_few = null is self._bernoulli and event.null == self._asymptotic.name
            event.doubt(*(Concern.FEW_CASES,) if is_few else (Concern.NEEDS_SAMPLING, event.null))
            return event
        event.null, event.resampled, event.doubts = null.name, partial(null.of_set, scored), ()
        if is_screened:
            event.rough = partial(null.roughly, scored)
        return event

    def _made_exact(self, event: Event) -> Event:
        if event.exact_version and self._may_sample:
            event.resampled = event.rough = event.exact_version
        elif event.exact_version:
            event.doubt(Concern.NEEDS_SAMPLING, f"integrated {event.null}")
        return event

    def _rescaled(self, scored: ScoredSet) -> Event:
        """The empirical null's normal limit; or the model's, if that fits the residuals."""
        if not self._shapes.is_mismatched:
            return self._asymptotic.of_set(scored)
        score = self._shapes.rescaled(scored.score(), scored.columns.by_sample())
        return Event(self._empirical.name, self._facts.statistic.tail(score))

    def _flaw(self, scored: ScoredSet, null: NormalNull, event: Event) -> Flaw | None:
        if self._shapes.look_normal:
            return None
        misfit, has_own_scale = self._misfit(scored, null), not isinstance(null, Asymptotic)
        if self._is_approximate(null):  # it allows for the model's own variances
            misfit = misfit._replace(relative_mismatch=0.0)
        columns, are_genotypes = scored.columns, self._facts.are_genotypes
        return flaw_of(misfit, event.screen.z2, has_own_scale, columns, are_genotypes)

    def _misfit(self, scored: ScoredSet, null: NormalNull) -> Misfit:
        model, columns = scored.model, scored.columns
        if columns.is_sparse:
            return self._shapes.misfit(scored.collapsed(self._facts.statistic))
        statistic, shapes = self._facts.statistic, self._shapes
        if isinstance(null, Rotation):
            scorer = null.scorer
        elif self._facts.residuals.are_normal and isinstance(model.whiten, DiagonalWhitener):
            scorer = scored.scorer
        else:
            return shapes.misfit(statistic.collapse(model.without_covariates(columns.dense().T)))
        if statistic.collapses or (adjusted := scorer.adjust_all(columns.features)) is None:
            score = scored.score() if scorer is scored.scorer else scored.score_by(scorer)
            return shapes.misfit(statistic.collapse(score.matrix.T))
        terms = columns.features.derived((shapes, scorer), lambda: shapes.terms(adjusted[0].T))
        return shapes.misfit_among(terms, columns.positions, columns.weights)

    def _is_exchangeable(self, scored: ScoredSet, event: Event) -> bool:
        if self._shapes.are_even:
            return True
        return are_exchangeable(self._misfit(scored, self._asymptotic), event.screen.z2)

    def _is_approximate(self, null: NormalNull) -> bool:
        return isinstance(null, Studentized) and not self._facts.residuals.are_normal

    def _is_too_bold(self, scored: ScoredSet, event: Event) -> bool:
        if not self._is_approximate(self._screen) or scored.model.df >= _FEW_DIMENSIONS:
            return False
        return (
            event.screen.log_p < self._rotation.of_set(scored).screen.log_p - _LOG_TOLERATED_FACTOR
        )


def _warn_if_overdispersed(model: NullModel) -> None:
    if dispersion := overdispersion(model):
        warn(
            f"The counts vary {dispersion:.2g} times as much as the Poisson family allows, so "
            "asymptotic p-values are too small. Use null='studentized' or 'permutation'."
        )
