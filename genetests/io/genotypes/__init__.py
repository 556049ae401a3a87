"""Genotype files, which are read on demand."""

from genetests.io.genotypes._bed import BED_MAGIC
from genetests.io.genotypes._files import is_genotype_file, main_file, read_genotypes
from genetests.io.genotypes._genotypes import Genotypes, minor_allele_carriers
from genetests.io.genotypes._variants import LOCUS, Loci, Region, locus_name, parse_position
