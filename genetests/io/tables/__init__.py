"""Tables of samples, and of weights."""

from ._plink_samples import read_samples, sample_index
from ._sample_table import read_table
from ._weights import read_weights
