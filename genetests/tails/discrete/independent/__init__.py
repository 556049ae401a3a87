"""Outcomes that are drawn unit by unit: from two points, or from the residuals of like samples."""

from ._binary import BinaryOutcomes
from ._constraint import BernoulliConstraint, EmpiricalConstraint
from ._dealt import DealtConstraint
from ._many_cases import ManyCasesConstraint
from ._pools import Pools, Relatives
from ._tilted_outcomes import Proposals
from ._units import Units, Ways, rare_features
