"""The samplers by name."""

from typing import Protocol

import numpy as np

from genetests._utils import Floats
from genetests.tails.samplers import _gibbs, _hamiltonian, _hit_and_run, _lagrangian
from genetests.tails.shapes import Polytope, Quadric


class Sampler(Protocol):
    """A module with one chain for each shape. It discards `burn` draws and returns `n`."""

    def on_quadric(self, shape: Quadric, burn: int, n: int, rng: np.random.Generator) -> Floats: ...

    def on_polytope(
        self, shape: Polytope, burn: int, n: int, rng: np.random.Generator
    ) -> Floats: ...


SAMPLERS: dict[str, Sampler] = {
    "gibbs": _gibbs,
    "hit-and-run": _hit_and_run,
    "hamiltonian": _hamiltonian,
    "lagrangian": _lagrangian,
}


def warm_up(n: int) -> int:
    """Draws to discard; few, as a chain starts at a typical point."""
    return 10 + n // 20
