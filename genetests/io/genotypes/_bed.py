"""PLINK 1: .bed, .bim and .fam."""

from itertools import pairwise

import numpy as np
import pandas as pd
from bed_reader import open_bed
from scipy import sparse

from genetests._utils import Floats, InputError, Ints
from genetests.io.tables import read_samples
from genetests.io.text import first_bytes
from ._bed_decoder import PADDING, decode_carriers
from ._companions import companion, read_variant_file
from ._genotypes import Genotypes
from ._variants import variant_table

BED_MAGIC = b"\x6c\x1b\x01"
_VARIANTS_PROBED = 200
_BRIDGED_BYTES = 4096


class BedGenotypes(Genotypes):
    """Counts A1, the allele in the fifth column of the .bim."""

    _BYTES_PER_CALL = 1

    def _load_samples(self) -> pd.DataFrame:
        return read_samples(self._options["sample_file"] or companion(self.path, ".fam"))

    def _load_variants(self) -> pd.DataFrame:
        return variant_table(read_variant_file(companion(self.path, ".bim")))

    @property
    def _stride(self) -> int:
        return (len(self.samples) + 3) // 4

    def _check(self) -> None:
        start = first_bytes(self.path, len(BED_MAGIC))
        if start[:2] != BED_MAGIC[:2]:
            raise InputError(
                f"{self.path} is not a PLINK .bed file. If it lists regions, read it as sets."
            )
        if start != BED_MAGIC:
            way_out = "Convert it with `plink2 --make-bed`."
            raise InputError(f"{self.path} is stored by sample, as before PLINK 1.0. {way_out}")
        super()._check()
        n_samples, n_variants = self.shape
        expected, size = len(BED_MAGIC) + n_variants * self._stride, self.path.stat().st_size
        if size != expected:
            raise InputError(
                f"{self.path} has {size:,} bytes, but the {n_samples:,} samples of its .fam and "
                f"the {n_variants:,} variants of its .bim take {expected:,}. "
                "It is cut short, or the three files do not belong together."
            )
        if self._has_calls_in_padding():
            listed = f"the {n_samples:,} of its .fam, which may have lost a line"
            raise InputError(f"{self.path} holds more samples than {listed}.")

    def _has_calls_in_padding(self) -> bool:
        """Up to three samples can be missing from the .fam without changing the file's size."""
        n_samples, n_variants = self.shape
        if n_samples % 4 == 0:
            return False
        spare_bits = set()
        with open(self.path, "rb", buffering=0) as file:
            for variant in range(0, n_variants, max(n_variants // _VARIANTS_PROBED, 1)):
                file.seek(len(BED_MAGIC) + (variant + 1) * self._stride - 1)
                spare_bits.add(file.read(1)[0] >> 2 * (n_samples % 4))
        # The format asks for zeros, but some programs fill up with another constant.
        return len(spare_bits) > 1

    def _read(self, rows: Ints, columns: Ints) -> Floats:
        n_variants = (self._stamp[0] - len(BED_MAGIC)) // self._stride
        with open_bed(self.path, len(self.samples), n_variants, count_A1=True) as bed:
            return bed.read((rows, columns), dtype="float64", order="F", num_threads=1)

    def _decode_carriers(self, rows: Ints, columns: Ints) -> sparse.csc_array:
        stride = self._stride
        # A call to the system costs more than reading past a few variants does.
        gaps = np.diff(columns)
        is_bridged = (gaps > 0) & (gaps <= 1 + _BRIDGED_BYTES // stride)
        places = np.concatenate([[0], np.cumsum(np.where(is_bridged, gaps, 1))])
        firsts = np.flatnonzero(np.append(True, ~is_bridged)).tolist()
        packed = np.empty((places[-1] + 1) * stride + PADDING, np.uint8)
        with open(self.path, "rb", buffering=0) as file:
            for start, stop in pairwise([*firsts, len(columns)]):
                file.seek(len(BED_MAGIC) + int(columns[start]) * stride)
                target = packed.data[places[start] * stride : (places[stop - 1] + 1) * stride]
                if file.readinto(target) != len(target):
                    raise InputError(f"{self.path} has changed since it was opened.")
        parts = decode_carriers(packed, places * stride, len(self.samples), rows)
        return sparse.csc_array(parts, shape=(len(rows), len(columns)))
