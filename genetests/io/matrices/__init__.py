"""Samples × features, in memory or in a file."""

from ._adapters import as_matrix
from ._files import has_own_samples, matrix_files, read_matrix
from ._in_memory import DenseMatrix, column_tiles
from ._kinship import KinshipFile, kinship_id_file, read_kinship
from ._matrix import Matrix, Tile, spans
