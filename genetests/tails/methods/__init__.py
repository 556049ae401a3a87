"""The ways to find the probability of an event."""

from genetests.tails.methods._base import Method
from genetests.tails.methods._brute_force import BruteForce
from genetests.tails.methods._cross_entropy import CrossEntropy
from genetests.tails.methods._multilevel import MultilevelCrossEntropy
from genetests.tails.methods._sensitivity import sensitivity
from genetests.tails.methods._tail_probability import resolve_method, tail_probability
