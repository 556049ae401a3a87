"""Sliding windows along the chromosomes."""

from collections.abc import Iterator

import numpy as np

from genetests._utils import InputError, Ints, check_choice, check_count, warn
from genetests.io.genotypes import Genotypes, Loci, Region, locus_name
from ._sets import FeatureSets, free_name


def sliding_windows(
    genotypes: Genotypes, size: int, step: int | None = None, *, unit: str = "bp"
) -> FeatureSets:
    """Cover the variants with windows, each on one chromosome.

    Parameters
    ----------
    genotypes : Genotypes
        What `read_genotypes` returns.
    size : int
        The length of a window.
    step : int, optional
        The distance between the starts of two windows. By default `size`, so that none overlap.
    unit : {"bp", "variants"}
        Windows in base pairs start at position 1, and those without a variant are left out.
        The last window in variants of each chromosome may be shorter.

    Returns
    -------
    FeatureSets
        Named `chromosome:first-last`.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.io.sliding_windows(gt.io.read_genotypes("datasets/mice/mouse_hs1940.bed"), 1_000_000)
    <FeatureSets: 2,308 sets>
    """
    if not isinstance(genotypes, Genotypes):
        raise InputError(
            f"Windows need the positions that read_genotypes gives, not {type(genotypes).__name__}."
        )
    check_choice("unit", unit, ("bp", "variants"))
    size = check_count("size", size, least=1)
    step = size if step is None else check_count("step", step, least=1)
    variants = genotypes.variants
    positions = variants["position"].to_numpy()
    if (n_unplaced := np.count_nonzero(positions < 1)) == len(positions):
        raise InputError(f"No variant in {genotypes.path} has a position.")
    if n_unplaced:
        warn(f"{n_unplaced:,} variants have no position, and are in no window.")

    names = _own_names(genotypes) if unit == "variants" else []
    windows = FeatureSets()
    for columns in Loci(variants).by_chromosome():
        chromosome, placed = variants["chromosome"].iloc[columns[0]], positions[columns]
        if unit == "bp":
            for first in _occupied_starts(placed, size, step):
                region = Region(chromosome, first, first + size - 1)
                windows[str(region)] = [region]
            continue
        for start in range(0, min(len(columns), max(len(columns) - size, 0) + step), step):
            inside = columns[start : start + size].tolist()
            name = free_name(windows, f"{chromosome}:{placed[start]}-{positions[inside[-1]]}")
            windows[name] = [names[column] for column in inside]
    return windows


def _occupied_starts(positions: Ints, size: int, step: int) -> Iterator[int]:
    """Window k covers 1 + k·step to k·step + size."""
    lowest = np.maximum(-((size - positions) // step), 0)
    highest = (positions - 1) // step
    lowest[1:] = np.maximum(lowest[1:], highest[:-1] + 1)
    new = lowest <= highest
    for low, high in zip(lowest[new].tolist(), highest[new].tolist(), strict=True):
        yield from range(1 + low * step, 2 + high * step, step)


def _own_names(genotypes: Genotypes) -> list[str]:
    """The IDs, with a shared one replaced by the locus, so that it stands for one variant."""
    names = genotypes.features.tolist()
    shared = np.flatnonzero(genotypes.features.duplicated(keep=False))
    loci = genotypes.variants.iloc[shared].itertuples(index=False)
    for column, locus in zip(shared, loci, strict=True):
        names[column] = locus_name(locus)
    return names
