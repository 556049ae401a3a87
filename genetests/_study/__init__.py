"""The data of a test: samples matched by ID, the design, sets and their features in memory."""

from ._carriers import effective_carriers, rests_on_few_samples
from ._cohort import Cohort, Subset
from ._comparison import Comparison, GeneValues, reference_code
from ._design import Design, build_design, formula_variables, is_label
from ._features import CELLS_PER_BLOCK, Columns, Features, Sets, read_finite, weighted_rows
from ._genes import Gene, gather_genes
from ._kinship import kinship_matrix
from ._loaders import Loader, PlainLoader, VariantLoader, frequencies_by_column, weights_by_column
from ._masking import SINGLETON, Cutoff, GeneReader, GeneVariants
from ._membership import Membership, describe_sets, match_sets
from ._moments import Moments, moments_by_group
from ._pooling import (
    constant_columns,
    obs_column,
    pooled_matrix,
    sample_codes,
    sample_table,
    sums_by_pool,
)
from ._predictions import match_predictions
from ._samples import Kinship, Study, match_samples
from ._scale import Kind, Scale
from ._separation import informative
from ._set_reader import Reading, SetReader
from ._variables import (
    check_varies,
    classes_of,
    few_values,
    levels_of,
    nonnegative_numbers_of,
    numbers_of,
)
