"""The null distributions that a statistic can be held against, and the choice among them."""

from ._doubts import Concern, Doubt, doubts_in, status_of
from ._null import Combination, Event, Facts
from ._policy import INTEGRATED_NULLS, NULLS, RATIO_NULLS, Policy
