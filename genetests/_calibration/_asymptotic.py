"""The score is normal, and its variance is known."""

import math

from genetests._statistics import Means, ScoredSet
from ._null import Event, NormalNull


class Asymptotic(NormalNull):
    name = "asymptotic"

    def of_set(self, scored: ScoredSet) -> Event:
        return Event(self.name, self.facts.statistic.tail(scored.score()))

    def of_ratio(self, means: Means) -> Event:
        known = means._replace(df=math.inf) if means.df >= 1 else means  # if it was estimated
        return Event(self.name, self.facts.statistic.tail(known))
