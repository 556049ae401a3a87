"""Simulated biobanks and cell atlases for the benchmarks."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

VARIANTS_PER_GENE = 50


def people(n_people, rng):
    """An outcome, and ten covariates that explain part of it."""
    ids = pd.Index([f"p{i}" for i in range(n_people)])
    covariates = pd.DataFrame(rng.normal(size=(n_people, 10)), ids).add_prefix("c")
    return 0.2 * covariates.sum(axis=1) + rng.normal(size=n_people), covariates


def rare_variants(n_people, n_variants, rng):
    """People × variants, with allele frequencies log-uniform from 0.01% to 1%."""
    alleles = rng.binomial(2 * n_people, 10 ** rng.uniform(-4, -2, n_variants))
    variants = np.repeat(np.arange(n_variants), alleles)
    entries = np.ones(len(variants)), (rng.integers(n_people, size=len(variants)), variants)
    genotypes = sparse.csc_array(entries, shape=(n_people, n_variants))
    np.minimum(genotypes.data, 2, out=genotypes.data)
    return genotypes


def genes(n_variants, label=int):
    return {
        f"gene{start // VARIANTS_PER_GENE}": [*map(label, range(start, start + VARIANTS_PER_GENE))]
        for start in range(0, n_variants, VARIANTS_PER_GENE)
    }


def write_bed(path: Path, n_people, blocks):
    """Write sparse blocks of variants as PLINK files, without ever holding them dense."""
    n_variants = 0
    with open(path, "wb") as bed:
        bed.write(b"\x6c\x1b\x01")
        for block in blocks:
            calls = block.tocoo()
            packed = np.full((block.shape[1], (n_people + 3) // 4), 0xFF, np.uint8)
            cleared = np.where(calls.data == 1, 0b01, 0b11) << 2 * (calls.row % 4)
            np.bitwise_xor.at(packed, (calls.col, calls.row // 4), cleared.astype(np.uint8))
            bed.write(packed.tobytes())
            n_variants += block.shape[1]
    path.with_suffix(".fam").write_text("".join(f"0 p{i} 0 0 0 -9\n" for i in range(n_people)))
    with open(path.with_suffix(".bim"), "w") as bim:
        bim.writelines(f"1 v{j} 0 {j + 1} A G\n" for j in range(n_variants))


def cells(n_cells, n_genes, rng):
    """Log counts in CSR float32, 5% of them stored. One gene in ten differs between two groups."""
    in_group = np.arange(n_cells) % 2 == 0
    rate = np.minimum(rng.lognormal(-3.6, 1.3, n_genes), 3)
    effect = np.where(rng.random(n_genes) < 0.1, rng.lognormal(0, 0.5, n_genes), 1)
    parts = []
    for start in range(0, n_cells, 2000):
        rates = np.where(in_group[start : start + 2000, None], rate * effect, rate)
        parts.append(sparse.csr_matrix(rng.poisson(rates).astype(np.float32)).log1p())
    return sparse.vstack(parts, format="csr"), np.where(in_group, "a", "b")


def clusters(n_cells, n_genes, rng):
    """Cells of unequal depth, normalized and logged, in ten clusters of 1% to 30% of them.

    One gene in twenty differs in each cluster.
    """
    shares = np.geomspace(1, 30, 10)
    cluster = rng.choice(10, n_cells, p=shares / shares.sum())
    rate = np.minimum(rng.lognormal(-3.2, 1.3, n_genes), 3)
    rates = rate * np.where(rng.random((10, n_genes)) < 0.05, rng.lognormal(0, 1, (10, n_genes)), 1)
    parts = []
    for own in np.split(cluster, range(2000, n_cells, 2000)):
        counts = rng.poisson(rates[own] * rng.lognormal(0, 0.4, (own.size, 1)))
        normalized = counts * (1e4 / counts.sum(axis=1, keepdims=True))
        parts.append(sparse.csr_matrix(normalized.astype(np.float32)).log1p())
    return sparse.vstack(parts, format="csr"), pd.Categorical(cluster.astype(str))
