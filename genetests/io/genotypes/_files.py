"""Open a genotype file of any format."""

from pathlib import Path

from genetests._utils import InputError
from genetests.io.text import PathLike, existing_file, suffix
from ._bed import BedGenotypes
from ._bgen import BgenGenotypes
from ._companions import companion
from ._genotypes import Genotypes
from ._pgen import PgenGenotypes
from ._vcf import VcfGenotypes

_READERS: dict[str, type[Genotypes]] = {".bed": BedGenotypes, ".pgen": PgenGenotypes}
_READERS |= {".vcf": VcfGenotypes, ".bcf": VcfGenotypes, ".bgen": BgenGenotypes}
_MAIN_FILES = {".bim": ".bed", ".fam": ".bed", ".pvar": ".pgen", ".psam": ".pgen"}


def read_genotypes(
    path: PathLike,
    *,
    sample_file: PathLike | None = None,
    dosage: bool | None = None,
    ref_first: bool = True,
) -> Genotypes:
    """Open a genotype file. Its samples and variants are read now, and its calls when needed.

    Parameters
    ----------
    path : str or path
        A .bed, .pgen, .vcf, .vcf.gz, .bcf or .bgen file, or the stem of PLINK's three files.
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
    file = main_file(path).absolute()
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
