"""Open a genotype file of any format."""

import glob
import re
from collections.abc import Iterable
from pathlib import Path

from genetests._utils import InputError
from genetests.io.text import PathLike, existing_file, suffix
from ._bed import BedGenotypes
from ._bgen import BgenGenotypes
from ._companions import companion
from ._genotypes import Genotypes
from ._pgen import PgenGenotypes
from ._several import JoinedGenotypes
from ._vcf import VcfGenotypes

_READERS: dict[str, type[Genotypes]] = {".bed": BedGenotypes, ".pgen": PgenGenotypes}
_READERS |= {".vcf": VcfGenotypes, ".bcf": VcfGenotypes, ".bgen": BgenGenotypes}
_MAIN_FILES = {".bim": ".bed", ".fam": ".bed", ".pvar": ".pgen", ".psam": ".pgen"}


def read_genotypes(
    path: PathLike | Iterable[PathLike],
    *,
    sample_file: PathLike | None = None,
    dosage: bool | None = None,
    ref_first: bool = True,
) -> Genotypes:
    """Open a genotype file. Its samples and variants are read now, and its calls when needed.

    Parameters
    ----------
    path : str, path or list
        A .bed, .pgen, .vcf, .vcf.gz, .bcf or .bgen file, or the stem of PLINK's three files.
        Files of the same samples are read as one, from a list or a pattern such as "chr*.pgen".
    sample_file : str or path, optional
        A .fam, .psam or .sample file, if it does not lie beside `path` under the same name.
    dosage : bool, optional
        For VCF and BCF: by default a sample's DS is used where it has one, and else its GT.
        False reads only GT, and True insists that the file has DS.
    ref_first : bool
        For BGEN, which does not record it: whether the reference allele comes first or last.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.io.read_genotypes("datasets/mice/mouse_hs1940.bed")
    <Genotypes: 1,940 samples × 12,226 variants in mouse_hs1940.bed>
    """
    files = genotype_files(path)
    opened = (_open(file.absolute(), sample_file, dosage, ref_first) for file in files)
    return next(opened) if len(files) == 1 else JoinedGenotypes.of(opened)


def genotype_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """The main files, with those of a pattern in natural order: chr2 before chr10."""
    listed = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not listed:
        raise InputError("The list of genotype files is empty.")
    return [file for path in listed for file in _matches(path) or [main_file(path)]]


def _matches(pattern: PathLike) -> list[Path]:
    """None for a plain path."""
    if not isinstance(pattern, PathLike) or not re.search(r"[*?\[]", str(pattern)):
        return []
    if (path := Path(pattern).expanduser()).exists() or _with_plink_suffix(path):
        return []
    found = [name for name in glob.glob(str(path)) if suffix(Path(name)) in _READERS]
    if not found:
        raise InputError(f"No genotype file matches {pattern}.")
    return [Path(name) for name in sorted(found, key=_natural_key)]


def _natural_key(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def _open(
    file: Path, sample_file: PathLike | None, dosage: bool | None, ref_first: bool
) -> Genotypes:
    reader = _READERS.get(suffix(file))
    if reader is None:
        raise InputError(f"{file} is not a genotype file: those end in {', '.join(_READERS)}.")
    is_vcf = reader is VcfGenotypes
    if not is_vcf and file.suffix.lower() not in _READERS:
        raise InputError(f"Unpack {file} first: it cannot be read in parts while compressed.")
    if dosage is not None and not is_vcf:
        raise InputError(f"dosage applies to VCF and BCF files, not to {file}.")
    if not ref_first and reader is not BgenGenotypes:
        raise InputError(f"ref_first applies to BGEN files, not to {file}.")
    if sample_file is not None and is_vcf:
        raise InputError(f"sample_file does not apply to {file}, which names its own samples.")
    samples = None if sample_file is None else existing_file(sample_file).absolute()
    genotypes = reader(file, sample_file=samples, dosage=dosage, ref_first=bool(ref_first))
    genotypes._check()
    return genotypes


def is_genotype_file(path: PathLike) -> bool:
    file = Path(path).expanduser()
    return suffix(file) in {*_READERS, *_MAIN_FILES} or _with_plink_suffix(file) is not None


def main_file(path: PathLike) -> Path:
    if isinstance(path, PathLike) and (completed := _with_plink_suffix(Path(path).expanduser())):
        return completed
    file = existing_file(path)
    main = _MAIN_FILES.get(file.suffix.lower())
    return companion(file, main) if main else file


def _with_plink_suffix(stem: Path) -> Path | None:
    candidates = (Path(f"{stem}{ending}") for ending in (".pgen", ".bed"))
    return None if stem.is_file() else next(filter(Path.is_file, candidates), None)
