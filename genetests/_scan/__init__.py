"""The one fit loop: blocks of tests, workers, the checkpoint, rows and the ranked table."""

from genetests._scan._checkpoint import Checkpoint
from genetests._scan._contributions import Contributions, Explainer
from genetests._scan._corrections import CORRECTIONS
from genetests._scan._gene_blocks import gene_blocks
from genetests._scan._loop import Block, Scan
from genetests._scan._rows import Measurement
from genetests._scan._set_blocks import Analysis, set_blocks
from genetests._scan._table import ranked_table
