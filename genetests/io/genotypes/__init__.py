"""Genotype files, which are read on demand."""

from ._bed import BED_MAGIC
from ._files import genotype_files, is_genotype_file, main_file, read_genotypes
from ._genotypes import Genotypes, minor_allele_carriers
from ._variants import (
    LOCUS,
    Loci,
    Region,
    chromosome_keys,
    locus_name,
    parse_position,
    plain_chromosome,
)
