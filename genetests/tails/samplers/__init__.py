"""Markov chains on the null distribution restricted to an event: the paper's Table 1."""

from ._autocorrelation import effective_size
from ._choice import SAMPLERS, warm_up
from ._hamiltonian import on_quadric as hamiltonian_on_quadric
from ._population import Population
