"""People in pedigrees, and the rare variants that they inherit."""

from functools import cache

import numpy as np
from scipy import sparse

VARIANTS_PER_GENE = 12
FREQUENCIES = (1e-4, 5e-3)
SHARE_IN_LD = 0.3

_ALL_MEIOSES = 1 << 12  # no shape has more than six children, with two meioses each
_COPIES_PER_BATCH = 50_000  # few enough to stay in the processor's cache


class Shape:
    """Founders come first, then a child for each pair of `parents`. The last `size` are sampled."""

    def __init__(self, n_founders, parents, size):
        self.n_founders, self.size = n_founders, size
        relationship = np.eye(n_founders + len(parents))
        for child, pair in enumerate(parents, start=n_founders):
            # Henderson's tabular method, without inbreeding.
            row = relationship[list(pair), :child].mean(axis=0)
            relationship[child, :child] = relationship[:child, child] = row
        self.relationship = relationship[-size:, -size:]

        meioses = np.arange(_ALL_MEIOSES)
        held = [np.tile([2 * i, 2 * i + 1], (_ALL_MEIOSES, 1)) for i in range(n_founders)]
        for child, pair in enumerate(parents):
            bits = [(meioses >> (2 * child + side)) & 1 for side in (0, 1)]
            gametes = [held[parent][meioses, bit] for parent, bit in zip(pair, bits, strict=True)]
            held.append(np.column_stack(gametes))
        sampled = np.stack(held[-size:], axis=1)
        # A row for each founder haplotype and each way that the meioses can go; a column a person.
        self.heirs = np.vstack([(sampled == h).any(axis=2) for h in range(2 * n_founders)])


@cache
def _shapes():
    """A singleton, sibships of 2 to 6, and grandparents with two married children, two each."""
    sibships = [Shape(2, [(0, 1)] * size, size) for size in range(2, 7)]
    three_generations = Shape(4, [(0, 1)] * 2 + [(4, 2)] * 2 + [(5, 3)] * 2, 10)
    return [Shape(1, [], 1), *sibships, three_generations]


_SHARES_OF_SHAPES = [0.35, 0.25, 0.15, 0.09, 0.05, 0.03, 0.08]


class Pedigrees:
    """`n_people`, a pedigree after another. Without relatives, each is a pedigree of one."""

    def __init__(self, n_people, rng, *, are_related):
        self.n_people, self.are_related = n_people, are_related
        sizes = np.array([shape.size for shape in _shapes()])
        kinds = np.zeros(0, int)
        if are_related:
            kinds = rng.choice(len(sizes), n_people, p=_SHARES_OF_SHAPES)
            kinds = kinds[np.cumsum(sizes[kinds]) <= n_people]
        self._kinds = np.append(kinds, np.zeros(n_people - sizes[kinds].sum(), int))
        self.sizes = sizes[self._kinds]
        self._first_person = _starts(self.sizes)

        per_shape = np.array([2 * shape.n_founders for shape in _shapes()])
        counts = per_shape[self._kinds]
        self._pedigree_of_haplotype = np.repeat(np.arange(len(counts)), counts)
        self._row_of_haplotype = _ALL_MEIOSES * _ranges(_starts(per_shape)[self._kinds], counts)
        self._n_heirs = np.concatenate([shape.heirs.sum(axis=1) for shape in _shapes()])
        self._first_heir = _starts(self._n_heirs)
        self._heirs = np.concatenate([shape.heirs.nonzero()[1] for shape in _shapes()])

    def kinship(self):
        """Twice the kinship coefficients, which is the correlation of genotypes."""
        return self._block_diagonal([shape.relationship for shape in _shapes()])

    def heritable_normal(self, heritability, rng):
        """Standard normal, with the covariance h²·kinship + (1 − h²)·I."""
        root = self._block_diagonal([np.linalg.cholesky(s.relationship) for s in _shapes()])
        genetic, own = rng.standard_normal((2, self.n_people))
        return np.sqrt(heritability) * (root @ genetic) + np.sqrt(1 - heritability) * own

    def rare_variants(self, n_genes, rng, propensity):
        """Allele counts, people × variants. Frequencies follow `propensity`, one a pedigree."""
        weights = propensity[self._pedigree_of_haplotype]
        # An urn with 16 balls for the mean haplotype is far faster than a weighted choice.
        balls = np.floor(16 * weights / weights.mean() + rng.random(len(weights))).astype(int)
        urn = np.repeat(np.arange(len(weights), dtype=np.int32), balls)
        meioses = rng.integers(_ALL_MEIOSES, size=len(self.sizes) + (1 << 18), dtype=np.int16)
        copies_per_gene = VARIANTS_PER_GENE * (1 + 1e-3 * len(weights))
        step = max(int(_COPIES_PER_BATCH / copies_per_gene), 1)
        batches = [min(step, n_genes - start) for start in range(0, n_genes, step)]
        return sparse.hstack([self._batch(n, rng, urn, meioses) for n in batches], format="csc")

    def _batch(self, n_genes, rng, urn, meioses):
        n_variants = VARIANTS_PER_GENE * n_genes
        variants, haplotypes = self._founder_copies(n_variants, rng, urn)
        if self.are_related:
            variants, people = self._drop(variants, haplotypes, n_genes, rng, meioses)
        else:
            people = haplotypes >> 1
        cells = np.sort(variants * np.int64(self.n_people) + people, kind="stable")
        is_first = np.append(True, cells[1:] != cells[:-1])
        counts = np.diff(np.flatnonzero(np.append(is_first, True))).astype(np.float64)
        cells = cells[is_first]
        edges = np.arange(n_variants + 1) * self.n_people
        indptr = np.searchsorted(cells, edges).astype(np.int32)
        rows = (cells - np.repeat(edges[:-1], np.diff(indptr))).astype(np.int32)
        return sparse.csc_array((counts, rows, indptr), shape=(self.n_people, n_variants))

    def _founder_copies(self, n_variants, rng, urn):
        """The variant and the founder haplotype of each copy."""
        n_haplotypes = len(self._pedigree_of_haplotype)
        frequencies = np.exp(rng.uniform(*np.log(FREQUENCIES), n_variants))
        counts = np.maximum(rng.binomial(n_haplotypes, frequencies), 1)
        # A variant in LD arose on the haplotype of the last one that is not, and so has some or
        # all of that one's copies.
        variants = np.arange(n_variants)
        is_new = (variants % VARIANTS_PER_GENE == 0) | (rng.random(n_variants) >= SHARE_IN_LD)
        source = np.maximum.accumulate(np.where(is_new, variants, 0))
        counts = np.minimum(counts, counts[source])
        drawn = urn[rng.integers(len(urn), size=counts[is_new].sum())]
        haplotypes = drawn[_ranges(_starts(counts * is_new)[source], counts)]
        copies = np.sort(np.repeat(variants * n_haplotypes, counts) + haplotypes)
        return np.divmod(copies[np.append(True, copies[1:] != copies[:-1])], n_haplotypes)

    def _drop(self, variants, haplotypes, n_genes, rng, meioses):
        """The variant and the person of each inherited copy. A gene does not recombine."""
        pedigrees = self._pedigree_of_haplotype[haplotypes]
        # Each gene reads its pedigrees' meioses from its own place in one random sequence.
        places = rng.integers(len(meioses) - len(self.sizes), size=n_genes)
        ways = meioses[np.repeat(places, VARIANTS_PER_GENE)[variants] + pedigrees]
        rows = self._row_of_haplotype[haplotypes] + ways
        n_heirs = self._n_heirs[rows]
        # A variant that nobody inherited would have no carrier, so its meioses are drawn again.
        while len(lost := np.flatnonzero(np.bincount(variants, n_heirs) == 0)):
            genes = variants // VARIANTS_PER_GENE
            again = np.isin(genes, lost // VARIANTS_PER_GENE)
            places = rng.integers(len(meioses) - len(self.sizes), size=n_genes)
            ways = meioses[places[genes[again]] + pedigrees[again]]
            rows[again] = self._row_of_haplotype[haplotypes[again]] + ways
            n_heirs = self._n_heirs[rows]
        members = self._heirs[_ranges(self._first_heir[rows], n_heirs)]
        people = np.repeat(self._first_person[pedigrees], n_heirs) + members
        return np.repeat(variants, n_heirs), people

    def _block_diagonal(self, block_of_shape):
        blocks = [sparse.coo_array(block) for block in block_of_shape]
        return sparse.csr_array(sparse.block_diag([blocks[kind] for kind in self._kinds]))


def _starts(counts):
    return np.cumsum(counts) - counts


def _ranges(starts, counts):
    """The ranges from each start, of each count, end to end."""
    return np.repeat(starts - _starts(counts), counts) + np.arange(counts.sum())
