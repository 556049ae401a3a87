"""The samplers by name."""

from typing import Any

from . import _gibbs, _hamiltonian, _hit_and_run, _lagrangian

# Each has `on_quadric` and `on_polytope`, which discard `burn` draws of a chain and return `n`.
SAMPLERS: dict[str, Any] = {"gibbs": _gibbs, "hit-and-run": _hit_and_run}
SAMPLERS |= {"hamiltonian": _hamiltonian, "lagrangian": _lagrangian}


def warm_up(n: int) -> int:
    """Draws to discard; few, as a chain starts at a typical point."""
    return 10 + n // 20
