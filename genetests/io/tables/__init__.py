"""Tables of samples, and of the variants' weights and frequencies."""

from ._frequencies import read_frequencies
from ._loco import loco_files, read_loco
from ._plink_samples import PEDIGREE_COLUMNS, read_samples, sample_index
from ._provenance import Provenance, families_of, in_our_terms
from ._sample_table import read_table
from ._weights import read_weights
