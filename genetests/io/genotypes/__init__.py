"""Genotype files, which are read on demand."""

from ._bed import BED_MAGIC
from ._files import is_genotype_file, main_file, read_genotypes
from ._genotypes import Genotypes, minor_allele_carriers
from ._variants import LOCUS, Loci, Region, locus_name, parse_position
