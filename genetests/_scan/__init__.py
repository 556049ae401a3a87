"""The one fit loop: blocks of tests, workers, the checkpoint, rows and the ranked table."""

from ._checkpoint import Checkpoint
from ._competitive import COMPETITIVE_COLUMNS, CompetitivePolicy
from ._contributions import Contributions, Explainer
from ._gene_blocks import gene_blocks
from ._gene_drivers import GeneExplainer
from ._gene_events import STATISTICS, Part
from ._loop import Block, Scan
from ._markers import MarkerScan
from ._phenotypes import BadPhenotype, Phenotype
from ._region_blocks import RegionPlan, region_blocks
from ._region_tables import RegionTables
from ._rows import Measurement
from ._set_blocks import Analysis, set_blocks
from ._table import (
    CORRECTIONS,
    adjusted_and_ranked,
    grouping_of,
    leading_rows,
    ranked_frame,
    ranked_table,
)
