"""Gene sets, variant sets and regions."""

from genetests.io.sets._files import read_sets
from genetests.io.sets._sets import FeatureSets
from genetests.io.sets._windows import sliding_windows
