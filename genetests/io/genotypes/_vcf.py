"""VCF and BCF, with or without an index."""

import re
import weakref
import zlib
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import pandas as pd

from genetests._utils import Array, Floats, InputError, import_extra
from genetests.io.tables import sample_index
from genetests.io.text import first_bytes, read_lines, suffix, to_numbers
from ._records import RecordGenotypes, without_float32_noise
from ._variants import Site

_MISSING_ALLELE, _NO_ALLELE = -1, -2  # cyvcf2's codes for "." and for the end of a shorter call
_FIXED_FIELDS = 9  # CHROM to FORMAT
_MISSING_DOSAGES = (-9, -1, 9)
_LONGEST_SKIP = 32  # records; beyond it, a new query of the index costs less than reading on


class VcfGenotypes(RecordGenotypes):
    """An indexed file is read by region.

    Any other is decoded once, as far as it is needed, into a compressed temporary file.
    """

    @property
    def _is_text(self) -> bool:
        return suffix(self.path) == ".vcf"

    def _open(self, **options: Any) -> Any:
        cyvcf2 = import_extra("cyvcf2", "vcf", "Reading VCF and BCF files")
        try:
            return cyvcf2.VCF(str(self.path), **options)
        except Exception as error:  # cyvcf2 raises plain Exceptions
            if self._is_text:
                _explain_header(self.path)
            raise InputError(
                f"{self.path} lacks the header of a VCF or BCF file: a line ##fileformat first, "
                "and a line #CHROM with tabs between its fields."
            ) from error

    def _checked(self, records: Any) -> Iterator[Any]:
        place = "the start"
        try:
            for record in records:
                if record.CHROM.strip():  # htslib makes an empty record of a blank line
                    place = f"{record.CHROM}:{record.POS}"
                    yield record
        except Exception as error:
            _explain_leading_phase(self.path, self._is_text)
            raise InputError(f"{self.path} is damaged or cut short after {place}.") from error

    def _load_samples(self) -> pd.DataFrame:
        with closing(self._open()) as vcf:
            if self._options["dosage"] and not vcf.contains("DS"):
                raise InputError(f"dosage=True, but {self.path} has no DS field.")
            ids = [id_.strip() for id_ in vcf.samples]
            return pd.DataFrame(index=sample_index(ids, None, self.path))

    def _sites(self) -> Iterator[Site]:
        if self._is_text:
            yield from _text_sites(self.path, len(self.samples))
            return
        with closing(self._open(samples=[])) as vcf:
            for record in self._checked(vcf):
                alts = record.ALT or ["."]
                yield Site(record.ID or "", record.CHROM, record.POS, record.REF, alts)

    def _dosages(self, records: list[int], alts: list[int]) -> Iterator[Array]:
        decoded = self._query(records) if self._is_indexed else map(self._copied, records)
        for dosages, alt in zip(decoded, alts, strict=True):
            yield without_float32_noise(dosages[alt])

    def _decode(self, record: Any) -> Array:
        return _decode(record, self._options["dosage"], self.path)

    def _copied(self, record: int) -> Array:
        try:
            return self._copy.record(record)
        except BaseException:
            # The stream has lost a record to the failure, so later ones would be misplaced.
            vars(self).pop("_copy", None)
            raise

    @cached_property
    def _copy(self) -> "_DecodedCopy":
        vcf = self._open()
        return _DecodedCopy(map(self._decode, self._checked(vcf)), len(self.samples))

    @cached_property
    def _is_indexed(self) -> bool:
        indexes = [Path(f"{self.path}{ending}") for ending in (".csi", ".tbi")]
        index = next(filter(Path.exists, indexes), None)
        # An index older than its file may be that of an earlier version. No query finds position 0.
        is_current = index is not None and index.stat().st_mtime >= self.path.stat().st_mtime
        return is_current and self._loci[1].min() > 0

    @cached_property
    def _loci(self) -> tuple[Any, Array]:
        """The chromosome and position of each record."""
        first = self._first_columns[:-1]
        return self.variants["chromosome"].array[first], self.variants["position"].to_numpy()[first]

    @cached_property
    def _reader(self) -> Any:
        return self._open()

    def _query(self, records: list[int]) -> Iterator[Array]:
        chromosomes, positions = self._loci
        codes = chromosomes.codes
        breaks = (np.diff(records) > _LONGEST_SKIP) | (np.diff(codes[records]) != 0)
        bounds = [0, *np.flatnonzero(breaks) + 1, len(records)] if records else []
        for start, stop in pairwise(bounds):
            wanted = records[start:stop]
            # The query starts with the first record at the position, wanted or not.
            current, first = wanted[0], positions[wanted[0]]
            locus = codes[current], first
            while current and (codes[current - 1], positions[current - 1]) == locus:
                current -= 1
            region = f"{chromosomes[current]}:{first}-{positions[wanted[-1]]}"
            # It also returns deletions that begin earlier and reach into the region.
            found = (r for r in self._checked(self._reader(region)) if first <= r.POS)
            for target in wanted:
                while current <= target:
                    record = next(found, None)
                    if record is None or positions[current] != record.POS:
                        raise InputError(f"The index of {self.path} does not fit it. Make it anew.")
                    current += 1
                yield self._decode(record)


class _DecodedCopy:
    def __init__(self, records: Iterator[Array], n_samples: int) -> None:
        self._records, self._n_samples = records, n_samples
        self._ends = [0]
        self._file = TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
        weakref.finalize(self, self._file.close)

    def record(self, index: int) -> Array:
        self._file.seek(self._ends[-1])
        while len(self._ends) <= index + 1:
            self._file.write(zlib.compress(next(self._records).tobytes(), 1))
            self._ends.append(self._file.tell())
        self._file.seek(self._ends[index])
        packed = self._file.read(self._ends[index + 1] - self._ends[index])
        return np.frombuffer(zlib.decompress(packed), np.float32).reshape(-1, self._n_samples)


def _text_sites(path: Path, n_samples: int) -> Iterator[Site]:
    """Read without cyvcf2, which crashes the interpreter on a line that is cut short."""
    for number, line in read_lines(path):
        if line.startswith("#"):
            continue
        if (n_fields := line.rstrip().count("\t") + 1) != _FIXED_FIELDS + n_samples:
            raise InputError(
                f"Line {number} of {path} has {n_fields:,} fields, where {n_samples:,} samples "
                f"need {_FIXED_FIELDS + n_samples:,}. The file may be cut short."
            )
        if line.endswith(" "):
            raise InputError(f"Line {number} of {path} ends in a space, which VCF forbids.")
        chromosome, position, id_, ref, alts, _ = line.split("\t", 5)
        if not position.isdecimal():
            raise InputError(f"Line {number} of {path} has the position {position!r}.")
        yield Site(id_, chromosome, int(position), ref, alts.split(","))


def _explain_leading_phase(path: Path, is_text: bool) -> None:
    for number, line in read_lines(path) if is_text else ():
        if line[0] != "#" and (call := re.search(r"\t[|/][\d.][^\t:]*", line)):
            raise InputError(
                f"Line {number} of {path} has the call {call[0][1:]}. VCF 4.4 allows that first "
                "sign of phase, but the htslib in your cyvcf2 cannot read it. Upgrade cyvcf2, or "
                "take those signs out, as with `sed -E 's#\\t[|/]#\\t#g'`."
            )


def _explain_header(path: Path) -> None:
    if first_bytes(path, 1) in (b"\xef", b"\xfe", b"\xff"):
        raise InputError(
            f"{path} has a byte-order mark, which VCF forbids. Save it as plain UTF-8."
        )
    for _, line in read_lines(path):
        if line.startswith("#CHROM"):
            sample_index(line.split("\t")[_FIXED_FIELDS:], None, path)
        if not line.startswith("##"):
            return


def _decode(record: Any, dosage: bool | None, path: Path) -> Array:
    """Alternative alleles × samples, scaled to two copies of the genome."""
    n_alts, fields = max(len(record.ALT), 1), record.FORMAT
    where = f"{record.CHROM}:{record.POS} in {path}"
    has_dosages = dosage is not False and "DS" in fields
    if "GT" not in fields:
        if not has_dosages:
            raise InputError(f"{where} has no GT{'' if dosage is False else ' or DS'} field.")
        return _stored_dosages(record, n_alts, where).astype(np.float32)

    alleles = record.genotype.array()[:, :-1].T.copy()  # the last column is the phase
    if alleles.max() > len(record.ALT):
        raise InputError(f"{where} has a call of allele {alleles.max()}, which its ALT lacks.")
    ploidy = np.count_nonzero(alleles != _NO_ALLELE, axis=0)
    is_missing = (alleles == _MISSING_ALLELE).any(axis=0) | (ploidy == 0)
    counts = np.array([(alleles == alt).sum(axis=0) for alt in range(1, n_alts + 1)])
    values = np.where(is_missing, np.nan, 2 * counts / np.maximum(ploidy, 1))
    if has_dosages:
        dosages = _stored_dosages(record, n_alts, where)
        # A lone "." is also written for a missing diploid call, so it proves nothing by itself.
        haploid = ploidy == 1
        if (haploid & ~is_missing).any() and not (dosages[:, haploid] > 1).any():
            dosages[:, haploid] *= 2
        # PLINK 2 leaves DS out where it equals the call.
        values = np.where(np.isnan(dosages), values, dosages)
    return values.astype(np.float32)


def _stored_dosages(record: Any, n_alts: int, where: str) -> Floats:
    stored = record.format("DS")
    if stored.dtype.kind not in "fi":  # the header need not declare it, and it then comes as text
        cells = [cell.split(",") for cell in stored.astype(str).ravel().tolist()]
        padded = [(parts + ["."] * n_alts)[: max(n_alts, len(parts))] for parts in cells]
        stored, words = to_numbers([cell for parts in padded for cell in parts], ".")
        if words or stored.size != n_alts * len(cells):
            raise InputError(f"{where} has a DS field that is not a number for each ALT allele.")
        stored = stored.reshape(-1, n_alts)
    with np.errstate(invalid="ignore"):  # htslib's mark of a missing value is a signalling NaN
        dosages = stored.T.astype(np.float64)
    dosages[np.isin(dosages, _MISSING_DOSAGES) | (dosages < -1e9)] = np.nan  # an integer "."
    if len(dosages) != n_alts and not np.isnan(dosages).all():
        raise InputError(f"{where} has {n_alts} ALT alleles but {len(dosages)} DS values.")
    if len(outside := dosages[np.abs(dosages - 1) > 1.01]):
        raise InputError(f"{where} has the dosage {outside[0]:g}, which is not between 0 and 2.")
    return np.clip(np.resize(dosages, (n_alts, len(stored))), 0, 2)
