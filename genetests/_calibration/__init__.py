"""The null distributions that a statistic can be held against, and the choice among them."""

from genetests._calibration._doubts import Concern, Doubt, doubts_in, status_of
from genetests._calibration._event import Event
from genetests._calibration._null import Facts
from genetests._calibration._policy import NULLS, RATIO_NULLS, Policy
