"""Formats that store one record for each site, which may have several alternative alleles."""

from abc import abstractmethod
from array import array
from collections.abc import Iterator
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Array, Floats, Ints
from ._genotypes import Genotypes
from ._variants import Site, Variant, variant_table


class RecordGenotypes(Genotypes):
    """Each alternative allele is a variant, counted against all the other alleles of its site."""

    _first_columns: Ints  # of each record, and then the number of columns

    def __init__(self, path: Path, **options: Any) -> None:
        super().__init__(path, **options)
        self._lock = RLock()  # the libraries' readers have one position in the file

    @abstractmethod
    def _sites(self) -> Iterator[Site]: ...

    @abstractmethod
    def _dosages(self, records: list[int], alts: list[int]) -> Iterator[Array]:
        """For all samples, the dosage of each of these alleles; 0 is a record's first ALT."""

    def _load_variants(self) -> pd.DataFrame:
        first_columns = array("q", [0])

        def split() -> Iterator[Variant]:
            for site in self._sites():
                first_columns.append(first_columns[-1] + len(site.alts))
                if len(names := site.name.split(";")) != len(site.alts):
                    names = [site.name] * len(site.alts)
                for name, alt in zip(names, site.alts, strict=True):
                    yield Variant(name, site.chromosome, site.position, site.ref, alt)

        table = variant_table(split())
        self._first_columns = np.array(first_columns)
        return table

    def _read(self, rows: Ints, columns: Ints) -> Floats:
        block = np.empty((len(rows), len(columns)), order="F")
        with self._lock:
            if "variants" not in vars(self):
                self._check()
            records = np.searchsorted(self._first_columns, columns, "right") - 1
            alts = columns - self._first_columns[records]
            for position, dosages in enumerate(self._dosages(records.tolist(), alts.tolist())):
                block[:, position] = dosages[rows]
        return block


def without_float32_noise(dosages: Array) -> Floats:
    """So that 0.1 is 0.1, and a certain call is a whole number."""
    return dosages.astype(np.float64).round(6)
