"""Independent binary outcomes."""

from ._constraint import BernoulliConstraint
from ._outcomes import BinaryOutcomes
from ._tilted_outcomes import Proposals
from ._units import Units, rare_features
