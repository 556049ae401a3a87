"""Gene sets, variant sets and regions."""

from ._files import read_sets
from ._group_files import names_a_file
from ._sets import FeatureSets
from ._windows import sliding_windows
