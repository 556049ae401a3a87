"""A kinship matrix as independent pedigrees, each of which is factorized alone."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from genetests._study import Kinship
from genetests._utils import Floats, InputError, Ints, require_memory
from ._null_model import SampleCovariance


@dataclass(frozen=True)
class BlockDiagonal:
    """A matrix that links only the samples of one pedigree. Those of a size are stacked."""

    members: list[Ints]  # each: pedigrees × size
    blocks: list[Floats]  # each: pedigrees × size × size

    def __call__(self, features: Floats, /) -> Floats:
        """features @ self"""
        product = np.empty(features.shape)
        for members, blocks in zip(self.members, self.blocks, strict=True):
            by_pedigree = np.ascontiguousarray(features[:, members].transpose(1, 0, 2))
            product[:, members] = (by_pedigree @ blocks).transpose(1, 0, 2)
        return product

    def adjoint(self, rows: Floats, /) -> Floats:
        return self.transposed()(rows)

    def covariance(self) -> SampleCovariance:
        """self @ self'"""
        order = np.concatenate([members.ravel() for members in self.members])
        sizes = np.concatenate([np.full(*members.shape) for members in self.members])
        products = [(block @ block.transpose(0, 2, 1)).reshape(-1, 1, 1) for block in self.blocks]
        return SampleCovariance(order, sizes, np.concatenate(products))

    def transposed(self) -> "BlockDiagonal":
        return BlockDiagonal(self.members, [block.transpose(0, 2, 1) for block in self.blocks])

    def scaled(self, rows: Floats, columns: Floats) -> "BlockDiagonal":
        """diag(rows) @ self @ diag(columns)"""
        pairs = zip(self.members, self.blocks, strict=True)
        blocks = [block * rows[own][:, :, None] * columns[own][:, None, :] for own, block in pairs]
        return BlockDiagonal(self.members, blocks)

    def eigh(self) -> tuple[Floats, "BlockDiagonal"]:
        """Eigenvalues, stored at the places of each pedigree's samples, and eigenvectors."""
        values, vectors = np.empty(sum(members.size for members in self.members)), []
        for members, block in zip(self.members, self.blocks, strict=True):
            values[members], block_vectors = np.linalg.eigh(block)
            vectors.append(block_vectors)
        return values, BlockDiagonal(self.members, vectors)


def split_into_pedigrees(kinship: Kinship) -> BlockDiagonal:
    entries = kinship.data if isinstance(kinship, sparse.csr_array) else kinship
    if not np.isfinite(entries).all():
        raise InputError("kinship has missing or infinite entries.")
    if not kinship.diagonal().min() > 0:
        raise InputError("kinship has a diagonal entry that is not positive.")
    if abs(kinship - kinship.T).max() > 1e-5 * kinship.diagonal().max():
        raise InputError("kinship is not symmetric. If it holds one triangle, add the other.")

    if (kinship[[0]] != 0).sum() == kinship.shape[0]:  # spares a dense matrix the graph search
        labels = np.zeros(kinship.shape[0], dtype=np.int64)
    else:
        labels = connected_components(sparse.csr_array(kinship != 0), directed=False)[1]
    sizes = np.bincount(labels)
    work = f"A kinship that links {sizes.max():,} samples in one family"
    way_out = "Set its small entries to zero and pass it as a sparse matrix."
    require_memory(5 * 8 * np.sum(sizes.astype(float) ** 2), work, way_out)
    by_pedigree = np.argsort(labels, kind="stable")
    size_of = sizes[labels[by_pedigree]]
    members = [by_pedigree[size_of == size].reshape(-1, size) for size in np.unique(sizes)]
    return BlockDiagonal(members, [_stack_blocks(kinship, pedigrees) for pedigrees in members])


def _stack_blocks(kinship: Kinship, pedigrees: Ints) -> Floats:
    if not isinstance(kinship, sparse.csr_array):
        return kinship[pedigrees[:, :, None], pedigrees[:, None, :]]
    size = pedigrees.shape[1]
    entries = kinship[pedigrees.ravel()][:, pedigrees.ravel()].tocoo()
    blocks = np.zeros((len(pedigrees), size, size))
    np.add.at(blocks, (entries.row // size, entries.row % size, entries.col % size), entries.data)
    return blocks
