"""Independent binary outcomes."""

from genetests.tails.discrete.binary._constraint import BernoulliConstraint
from genetests.tails.discrete.binary._outcomes import BinaryOutcomes
from genetests.tails.discrete.binary._tilted_outcomes import Proposals
from genetests.tails.discrete.binary._units import Units, rare_features
