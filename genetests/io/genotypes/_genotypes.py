"""What all genotype formats share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from genetests._utils import Floats, InputError, Ints, examples, require_memory
from genetests.io.matrices import Matrix, Tile, column_tiles, spans
from genetests.io.text import as_labels


class Genotypes(Matrix):
    """Samples × variants in a file, read on demand. `read_genotypes` makes one.

    A value is the number of `alt` alleles, from 0 to 2, and NaN where the call is missing. The
    object pickles as its path, so each worker of a cluster reads its own part of the file.

    Attributes
    ----------
    path : Path
        Of several files, the first.
    shape : tuple of int
    samples : Index
        The sample IDs.
    features : Index
        The variant IDs; `chromosome:position:ref:alt` where the file gives none.
    variants : DataFrame
        `chromosome`, `position`, `ref` and `alt`, indexed by `features`.
    obs : DataFrame
        What the file says about the samples, such as the sex and phenotype in a .fam.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.io.read_genotypes("datasets/mice/mouse_hs1940.bed").to_df("rs3683945").shape
    (1940, 1)
    """

    _BYTES_PER_CALL: ClassVar[float] = 8  # while `_decode_carriers` is at work

    def __init__(self, path: Path, **options: Any) -> None:
        self.path = path
        self._options = options
        self._stamp = _stamp(path)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (type(self), self.path, self._stamp, tuple(self._options.items()))

    def __repr__(self) -> str:
        return "<Genotypes: {:,} samples × {:,} variants in {}>".format(*self.shape, self.path.name)

    @property
    def _source(self) -> str:
        return f"{repr(self)[len('<Genotypes: ') : -1]}."

    @cached_property
    def obs(self) -> pd.DataFrame:  # type: ignore[override]
        return self._load_samples()

    @cached_property
    def variants(self) -> pd.DataFrame:
        return self._load_variants()

    @cached_property
    def samples(self) -> pd.Index:  # type: ignore[override]
        return self.obs.index

    @cached_property
    def features(self) -> pd.Index:  # type: ignore[override]
        return self.variants.index

    def to_df(self, variants: str | Iterable[str] | None = None) -> pd.DataFrame:
        """Read some variants into memory, to look at them or to use them as covariates.

        Parameters
        ----------
        variants : str or list of str, optional
            Their IDs; all by default.

        Returns
        -------
        DataFrame
            Samples × variants, both in the order of the file.
        """
        columns = np.arange(self.shape[1])
        if variants is not None:
            wanted = as_labels([variants] if isinstance(variants, str) else variants)
            columns = columns[self.features.isin(wanted)]
            if len(absent := wanted.difference(self.features[columns])):
                hint = f"Its IDs look like {examples(self.features)}."
                raise InputError(f"{self.path} has no variant {examples(absent)}. {hint}")
        n_bytes = 8.0 * self.shape[0] * len(columns)
        require_memory(n_bytes, f"Reading {len(columns):,} variants", "Name fewer variants.")
        values = self._read(np.arange(self.shape[0]), columns)
        return pd.DataFrame(values, self.samples, self.features[columns], copy=False)

    @abstractmethod
    def _load_samples(self) -> pd.DataFrame: ...

    @abstractmethod
    def _load_variants(self) -> pd.DataFrame: ...

    @abstractmethod
    def _read(self, rows: Ints, columns: Ints) -> Floats: ...

    def _check(self) -> None:
        """Load the metadata, and refuse files that disagree with each other."""
        if self.samples.empty or self.features.empty:
            lacking = "samples" if self.samples.empty else "variants"
            raise InputError(f"{self.path} has no {lacking}.")

    def _chunks(self) -> Iterator[Tile]:
        return column_tiles(self)

    def _contents(self) -> Iterable[object]:
        return self.path, self._options["dosage"], self._options["ref_first"]

    def _read_carriers(self, rows: Ints, columns: Ints) -> sparse.csc_array:
        """Counts of each variant's minor allele among `rows`, with missing calls stored as NaN."""
        if not len(columns):
            return sparse.csc_array((len(rows), 0))
        slices = spans(len(columns), len(self.samples) * self._BYTES_PER_CALL / 8)
        parts = [self._decode_carriers(rows, columns[span]) for span in slices]
        return parts[0] if len(parts) == 1 else sparse.hstack(parts, format="csc")

    def _decode_carriers(self, rows: Ints, columns: Ints) -> sparse.csc_array:
        return minor_allele_carriers(self._read(rows, columns))


def minor_allele_carriers(dosages: Floats) -> sparse.csc_array:
    """The minor allele's counts, with NaN stored. Overwrites `dosages`."""
    n_rows, n_columns = dosages.shape
    alt_is_major = np.nansum(dosages, axis=0) > np.count_nonzero(~np.isnan(dosages), axis=0)
    dosages[:, alt_is_major] = 2 - dosages[:, alt_is_major]
    stored = np.flatnonzero(dosages.T != 0)
    indptr = np.searchsorted(stored, np.arange(n_columns + 1) * n_rows)
    counts = dosages.ravel(order="F")[stored]
    return sparse.csc_array((counts, stored % n_rows, indptr), shape=dosages.shape)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=32)
def _reopen(
    kind: type[Genotypes], path: Path, stamp: tuple[int, int], options: tuple[tuple[str, Any], ...]
) -> Genotypes:
    """One object for each file in a worker process, so that its metadata is loaded once."""
    genotypes = kind(path, **dict(options))
    # Only the size must agree: a copy of the file on another machine has its own date.
    if genotypes._stamp[0] != stamp[0]:
        raise InputError(f"{path} has changed since it was opened.")
    return genotypes
