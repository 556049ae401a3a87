"""PLINK 2: .pgen, .pvar and .psam."""

import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Array, InputError, import_extra
from genetests.io.tables import read_samples
from ._companions import companion, read_variant_file
from ._records import RecordGenotypes
from ._variants import Site

_MISSING = -9


class PgenGenotypes(RecordGenotypes):
    """Dosages where the file has them, and hard calls elsewhere."""

    def _load_samples(self) -> pd.DataFrame:
        return read_samples(self._options["sample_file"] or companion(self.path, ".psam", ".fam"))

    def _sites(self) -> Iterator[Site]:
        pvar = companion(self.path, ".pvar", ".bim")
        for line in read_variant_file(pvar):
            yield Site(line.name, line.chromosome, line.position, line.ref, line.alt.split(","))

    @cached_property
    def _reader(self) -> Any:
        pgenlib = import_extra("pgenlib", "pgen", "Reading .pgen files")
        n_records = len(self._first_columns) - 1
        try:
            offsets = (self._first_columns + np.arange(n_records + 1)).astype(np.uintp)
            sizes = {"raw_sample_ct": len(self.samples), "variant_ct": n_records}
            return pgenlib.PgenReader(os.fsencode(self.path), allele_idx_offsets=offsets, **sizes)
        except RuntimeError as error:
            raise InputError(
                f"{self.path} is damaged, or does not hold the {len(self.samples):,} samples of "
                f"its .psam and the {n_records:,} variants of its .pvar."
            ) from error

    def _check(self) -> None:
        super()._check()
        # Reading the last record shows whether the file is whole.
        next(self._dosages([len(self._first_columns) - 2], [0]))

    def _dosages(self, records: list[int], alts: list[int]) -> Iterator[Array]:
        dosages = np.empty(len(self.samples))
        for record, alt in zip(records, alts, strict=True):
            try:
                self._reader.read_dosages(record, dosages, alt + 1)
            except RuntimeError as error:
                raise InputError(f"Cannot read variant {record + 1} of {self.path}.") from error
            yield np.where(dosages == _MISSING, np.nan, dosages)
