"""Samples × features, in memory or in a file."""

from genetests.io.matrices._adapters import as_matrix
from genetests.io.matrices._files import read_matrix
from genetests.io.matrices._in_memory import DenseMatrix, column_tiles
from genetests.io.matrices._kinship import kinship_id_file, read_kinship
from genetests.io.matrices._matrix import Matrix, Tile, spans
