"""The ways to find the probability of an event."""

from ._base import Method
from ._brute_force import BruteForce
from ._cross_entropy import CrossEntropy
from ._multilevel import MultilevelCrossEntropy
from ._sensitivity import sensitivity
from ._tail_probability import resolve_method, tail_probability
