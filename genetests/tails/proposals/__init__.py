"""Importance-sampling proposals, each fitted by cross-entropy to points of the event."""

from genetests.tails.proposals._gaussian import FittedNormal
from genetests.tails.proposals._mixture import Blend, fit_mixture
from genetests.tails.proposals._parametric import ShiftedDensity, TiltedDensity, log_standard_normal
from genetests.tails.proposals._plain import PlainProposal
from genetests.tails.proposals._sequential import SequentialProposal
from genetests.tails.proposals._tilted import TiltedProposal
