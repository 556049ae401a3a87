"""The one fit loop: blocks of tests, workers, the checkpoint, rows and the ranked table."""

from ._checkpoint import Checkpoint
from ._contributions import Contributions, Explainer
from ._gene_blocks import gene_blocks
from ._loop import Block, Scan
from ._rows import Measurement
from ._set_blocks import Analysis, set_blocks
from ._table import CORRECTIONS, ranked_table
