"""Importance-sampling proposals, each fitted by cross-entropy to points of the event."""

from ._mixture import Blend, fit_mixture
from ._parametric import ShiftedDensity, TiltedDensity, log_standard_normal
from ._plain import FittedNormal, PlainProposal
from ._sequential import SequentialProposal
from ._tilted import TiltedProposal, draw_rays, fit_tilt
