"""What the set readers return."""

from pathlib import Path
from typing import Any

from genetests._utils import warn


class FeatureSets(dict[str, Any]):
    """A dict from each set's name to its members: a list, or a dict from member to weight.

    A member is a feature's name or a `Region`.

    Attributes
    ----------
    descriptions : dict
        From a set's name to its description, where the file gives one.
    origins : dict
        From a set's name to its gene and its mask, if it was read with masks.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.datasets.gene_ontology().descriptions["GO:0045058"]
    'T cell selection'
    """

    source = ""  # the file and its format, for the report

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.descriptions: dict[str, str] = {}
        self.origins: dict[str, tuple[str, str]] = {}

    def __repr__(self) -> str:
        return f"<FeatureSets: {len(self):,} sets>"


def free_name(sets: FeatureSets, name: str) -> str:
    """`name` if no set has it, else "name (2)", "name (3)" and so on."""
    candidate, number = name, 1
    while candidate in sets:
        number += 1
        candidate = f"{name} ({number})"
    return candidate


def add_set(sets: FeatureSets, name: str, members: Any, path: Path) -> str:
    """Keep both of two different sets of one name, and return the name that this one gets."""
    if name in sets and set(sets[name]) != set(members):
        original, name = name, free_name(sets, name)
        warn(f"{path} has different sets named {original!r}. The later one is called {name!r}.")
    sets.setdefault(name, members)
    return name
