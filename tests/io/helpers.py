from pathlib import Path

import numpy as np
import pytest
from bed_reader import to_bed
from hypothesis import settings
from scipy import sparse

from genetests._study import match_sets
from genetests.io import read_genotypes

MICE = Path(__file__).parents[2] / "datasets" / "mice"

no_other_warnings = pytest.mark.filterwarnings("error::genetests.GenetestsWarning")
seeded = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def dense(block):
    return block.toarray() if sparse.issparse(block) else block


def everything(matrix):
    return dense(matrix._read(*map(np.arange, matrix.shape)))


def matched(sets, matrix):
    """From each set's name to its columns."""
    found = match_sets(sets, matrix).membership
    parts = np.split(found.columns, found.indptr[1:-1])
    return {name: part.tolist() for name, part in zip(found.names, parts, strict=True)}


def genotypes_at(folder, *variants):
    """A .bed whose variants are given as "chromosome ID position ref alt"."""
    chromosome, ids, position, ref, alt = zip(*map(str.split, variants), strict=True)
    properties = {"chromosome": chromosome, "sid": ids, "allele_1": alt, "allele_2": ref}
    properties["bp_position"] = list(map(int, position))
    to_bed(folder / "sites.bed", np.zeros((2, len(ids))), properties)
    return read_genotypes(folder / "sites.bed")


def write_vcf(path, samples, records, formats=("GT,Number=1,Type=String",)):
    """Records are (chromosome, position, ID, ref, alt, format, calls)."""
    lines = ["##fileformat=VCFv4.2"]
    lines += [f"##contig=<ID={name}>" for name in dict.fromkeys(record[0] for record in records)]
    lines += [f'##FORMAT=<ID={field},Description="">' for field in formats]
    header = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]
    lines.append("\t".join(header))
    for *site, fields, calls in records:
        lines.append("\t".join([*map(str, site), ".", ".", ".", fields, *calls]))
    path.write_text("\n".join(lines) + "\n")
    return path
