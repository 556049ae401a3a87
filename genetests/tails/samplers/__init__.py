"""Markov chains on the null distribution restricted to an event: the paper's Table 1."""

from genetests.tails.samplers._autocorrelation import effective_size
from genetests.tails.samplers._choice import SAMPLERS, warm_up
from genetests.tails.samplers._population import Population
