"""The data of a test: samples matched by ID, the design, sets and their features in memory."""

from genetests._study._carriers import effective_carriers, rests_on_few_samples
from genetests._study._comparison import Comparison, GeneValues, reference_code
from genetests._study._design import Design, build_design, formula_variables
from genetests._study._features import CELLS_PER_BLOCK, BySample, Columns, Features, weighted_rows
from genetests._study._kinship import kinship_matrix
from genetests._study._loaders import Loader, PlainLoader, VariantLoader, weights_by_column
from genetests._study._membership import Membership, match_sets
from genetests._study._moments import Moments, moments_by_group
from genetests._study._samples import Kinship, Study, match_samples
from genetests._study._scale import some_values, warn_if_counts
from genetests._study._set_reader import Reading, SetReader
from genetests._study._variables import (
    check_varies,
    classes_of,
    levels_of,
    nonnegative_numbers_of,
    numbers_of,
)
