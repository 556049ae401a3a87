"""BGEN, with its sample IDs inside or in a .sample file."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Array, Floats, InputError, import_extra
from genetests.io.tables import read_samples, sample_index
from ._records import RecordGenotypes, without_float32_noise
from ._variants import Site


class BgenGenotypes(RecordGenotypes):
    """Expected allele counts under the stored probabilities."""

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, IndexError, RuntimeError, OverflowError, MemoryError) as error:
            raise InputError(f"Cannot read {self.path} as BGEN: {error}.") from error

    def _open(self) -> Any:
        bgen = import_extra("bgen", "bgen", "Reading BGEN files")
        with self._errors_explained():
            return bgen.BgenReader(str(self.path), delay_parsing=True)

    @cached_property
    def _reader(self) -> Any:
        reader = self._open()
        # The first look-up loads the offsets from a .bgi, which only its opening thread may query.
        with self._errors_explained():
            reader[0]
        return reader

    def _load_samples(self) -> pd.DataFrame:
        with self._open() as reader:
            header, ids = reader.header, reader.samples
        beside = self.path.with_suffix(".sample")
        # Biobanks put placeholders inside the file, and each project's own IDs beside it.
        if file := self._options["sample_file"] or (beside if beside.exists() else None):
            samples = read_samples(file)
            if len(samples) != header.nsamples:
                raise InputError(
                    f"{file} lists {len(samples):,} samples; {self.path} has {header.nsamples:,}."
                )
            return samples
        if not header.has_sample_ids:
            raise InputError(
                f"{self.path} has no sample IDs. Put {beside.name} beside it, or give sample_file."
            )
        return pd.DataFrame(index=sample_index(ids, None, self.path))

    def _sites(self) -> Iterator[Site]:
        self._offsets = array("q")
        with self._open() as reader, self._errors_explained():
            for variant in reader:
                self._offsets.append(variant.fileoffset)
                alleles = variant.alleles
                ref = alleles.pop(0 if self._options["ref_first"] else -1)
                id_ = variant.varid if variant.rsid in ("", ".") else variant.rsid
                yield Site(id_, variant.chrom, variant.pos, ref, alleles)

    def _dosages(self, records: list[int], alts: list[int]) -> Iterator[Array]:
        for record, alt in zip(records, alts, strict=True):
            reader = self._reader
            with self._errors_explained():
                variant = reader[record]
                if variant.fileoffset != self._offsets[record]:
                    raise ValueError("its .bgi index belongs to another file, so delete the index")
                yield _expected_count(variant, alt + self._options["ref_first"])


def _expected_count(variant: Any, allele: int) -> Floats:
    """Scaled to two copies of the genome, so that a haploid carrier has 2."""
    probabilities, ploidies = variant.probabilities, variant.ploidy
    dosages = np.full(len(ploidies), np.nan)
    for ploidy in np.flatnonzero(np.bincount(ploidies)[1:]) + 1:
        copies = _copies(allele, len(variant.alleles), ploidy, variant.is_phased)
        expected = probabilities[:, : len(copies)].astype(np.float64) @ copies
        np.copyto(dosages, expected * (2 / ploidy), where=ploidies == ploidy)
    return np.clip(without_float32_noise(dosages), 0, 2)


@cache
def _copies(allele: int, n_alleles: int, ploidy: int, phased: bool) -> Floats:
    """How many copies of the allele each stored probability stands for."""
    if phased:
        return np.tile(np.eye(n_alleles)[allele], ploidy)
    genotypes = combinations_with_replacement(range(n_alleles), ploidy)
    in_file_order = sorted(genotypes, key=lambda genotype: genotype[::-1])
    return np.array([genotype.count(allele) for genotype in in_file_order], np.float64)
