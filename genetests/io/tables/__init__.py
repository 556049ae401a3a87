"""Tables of samples, and of weights."""

from genetests.io.tables._plink_samples import read_samples, sample_index
from genetests.io.tables._sample_table import read_table
from genetests.io.tables._weights import read_weights
