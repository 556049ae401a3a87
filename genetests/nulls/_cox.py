"""The proportional hazards model, with Breslow's handling of ties.

With samples in order of time, the variance of z over every risk set is a weighted sum of the same
squared contrasts hⱼ = zⱼ − (the risk-weighted mean of z over the samples after j). They factorize
the information matrix in time linear in the samples.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from genetests._study import Design, Study, nonnegative_numbers_of, numbers_of
from genetests._utils import Floats, InputError, Ints, warn
from ._family import Family, Residuals
from ._likelihood import maximize_likelihood
from ._null_model import NullModel, SampleCovariance, project_out


@dataclass(frozen=True)
class _Stratum:
    order: Ints  # by time, from the first event on
    risk: Floats  # wⱼ
    risk_after: Floats  # Σ w over the samples after j; like `scale`, it omits the last sample
    scale: Floats  # the SD that each contrast contributes to the score
    hazard: Floats  # H(tⱼ) = Σ d/W over the times up to tⱼ, with d events and a total risk W
    squared_hazard: Floats  # G(tⱼ) = Σ d/W²


@dataclass(frozen=True)
class RiskSetWhitener:
    strata: list[_Stratum]
    n_samples: int

    def __call__(self, features: Floats, /) -> Floats:
        parts = []
        for stratum in self.strata:
            # The shift leaves exact zeros of a feature that is constant within strata.
            ordered = features[:, stratum.order] - features[:, stratum.order[:1]]
            mean_after = _suffix_sums(ordered * stratum.risk)[:, 1:] / stratum.risk_after
            parts.append((ordered[:, :-1] - mean_after) * stratum.scale)
        return np.ascontiguousarray(np.hstack(parts))

    def adjoint(self, rows: Floats, /) -> Floats:
        """A sample has its own contrast, and a share in the mean of each earlier one."""
        by_sample, start = np.zeros((len(rows), self.n_samples)), 0
        for stratum in self.strata:
            own = rows[:, start : start + stratum.scale.size] * stratum.scale
            shares = np.cumsum(own / stratum.risk_after, axis=1) * stratum.risk[1:]
            by_sample[:, stratum.order[:-1]] = own
            by_sample[:, stratum.order[1:]] -= shares
            start += stratum.scale.size
        return by_sample

    def covariance(self) -> SampleCovariance:
        """Within a stratum it is diag(wᵢH(tᵢ)) − wᵢwⱼG(min(tᵢ, tⱼ))."""
        parts = [(each.order, each.risk, each.hazard, each.squared_hazard) for each in self.strata]
        order, risk, hazard, squared_hazard = map(np.concatenate, zip(*parts, strict=True))
        sizes = np.array([stratum.order.size for stratum in self.strata])
        diagonal, factors = risk * hazard, np.column_stack([risk * squared_hazard, risk])
        return SampleCovariance(order, np.ones_like(order), diagonal[:, None, None], sizes, factors)


class CoxFamily(Family):
    name = "cox"
    residuals = Residuals(are_independent=False)  # they share risk sets
    n_columns = 2
    takes_strata = True

    def is_default_for(self, column: pd.Series) -> bool:
        return True

    def _settled(self, study: Study) -> tuple[Floats, Any]:
        return pd.to_numeric(study.outcome.iloc[:, 1], errors="coerce").to_numpy(
            float
        ), lambda _, largest: largest == 0

    def _fit(self, study: Study, design: Design) -> NullModel:
        from statsmodels.duration.hazard_regression import PHReg

        event, offset = _events(study.outcome.iloc[:, 1]), study.offset
        time = nonnegative_numbers_of(study.y, self.name)
        strata = np.zeros(len(time), np.int64) if study.strata is None else study.strata
        covariates = design.values[1:]  # the baseline hazard stands for the intercept

        def linearize(slopes: Floats) -> tuple[Floats, Floats]:
            whiten, standardized, _ = _factorize(time, event, slopes @ covariates + offset, strata)
            return whiten(covariates), standardized

        def fit() -> Floats:
            ranks = np.unique(time, return_inverse=True)[1] + 1.0  # PHReg mistreats a time of zero
            model = PHReg(ranks, covariates.T, event, strata=strata, offset=offset, ties="breslow")
            return model.fit(maxiter=15).params

        slopes = np.zeros(len(covariates))
        if len(covariates):
            slopes = maximize_likelihood(fit, linearize, slopes, design, "Cox", has_intercept=False)
        predictor = slopes @ covariates + offset
        whiten, standardized, residuals = _factorize(time, event, predictor, strata)
        _warn_of_heavy_ties(time, event, whiten)
        basis, standardized = project_out(whiten(covariates), standardized)
        variances = np.zeros(len(time))
        for each in whiten.strata:  # the diagonal of `covariance`
            own = each.risk * (each.hazard - each.risk * each.squared_hazard)
            variances[each.order] = np.maximum(own, 0.0)
        return NullModel(design, whiten, residuals, standardized, basis, variances, predictor)


def _events(column: pd.Series) -> Floats:
    values = numbers_of(column, "cox")
    if (wrong := ~np.isin(values, (0, 1))).any():
        raise InputError(
            f"In y=(time, event), {column.name!r} must be 1 for an event and 0 for censoring, but "
            f"it is {values[wrong][0]:g} in sample {column.index[wrong][0]!r}."
        )
    if not values.any():
        raise InputError(f"The outcome {column.name!r} does not vary: no sample has an event.")
    return values


def _warn_of_heavy_ties(time: Floats, event: Floats, whiten: RiskSetWhitener) -> None:
    """d events among N at risk have (N − d)/(N − 1) of the variance that Breslow gives them."""
    excess = 0.0
    for order in (stratum.order for stratum in whiten.strata):
        firsts = np.unique(time[order], return_index=True)[1]
        tied, at_risk = np.add.reduceat(event[order], firsts), len(order) - firsts
        excess += np.sum(tied * (tied - 1) / np.maximum(at_risk - 1, 1)) / event.sum()
    if excess > 0.1:
        warn(
            f"So many events are tied that Breslow's method overstates the variance by "
            f"{excess / max(1 - excess, 0.01):.0%}, and p-values are too large. Use finer times, "
            "or null='permutation'."
        )


def _factorize(
    time: Floats, event: Floats, predictor: Floats, strata: Ints
) -> tuple[RiskSetWhitener, Floats, Floats]:
    """T, e and the martingale residuals."""
    parts, standardized, residuals = [], [], np.zeros(len(time))
    by_stratum = np.lexsort((time, strata))
    for order in np.split(by_stratum, np.flatnonzero(np.diff(strata[by_stratum])) + 1):
        order = order[time[order] >= time[order][event[order] > 0].min(initial=np.inf)]
        if len(order) < 2:
            continue
        times, events = time[order], event[order]
        risk = np.exp(np.clip(predictor[order] - np.median(predictor[order]), -300, 300))
        at_risk = _suffix_sums(risk)
        first_tied = np.searchsorted(times, times, side="left")
        last_tied = np.searchsorted(times, times, side="right") - 1
        hazard = np.cumsum(events / at_risk[first_tied])[last_tied]
        squared_hazard = np.cumsum(events / at_risk[first_tied] ** 2)[last_tied]
        residuals[order] = events - risk * hazard

        share = (risk / at_risk)[:-1]
        share_after = at_risk[1:] / at_risk[:-1]
        tied_events_after = (np.cumsum(events)[last_tied] - np.cumsum(events))[:-1]
        scale = np.sqrt((hazard * risk)[:-1] * share_after)
        standardized.append((events[:-1] * share_after - share * tied_events_after) / scale)
        parts.append(_Stratum(order, risk, at_risk[1:], scale, hazard, squared_hazard))
    if not parts:
        raise InputError("No event has another sample at risk beside it, so nothing is compared.")
    return RiskSetWhitener(parts, len(time)), np.concatenate(standardized), residuals


def _suffix_sums(values: Floats) -> Floats:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


FAMILY = CoxFamily()
