"""What the default null costs beside normal theory: python benchmarks/default_nulls.py

Times are processor time on one thread, the best of three, with the null model's fit.
"""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import simulate
from scipy import special

import genetests as gt

PEOPLE, GENES = 100_000, 2000
SAMPLE_SIZES = (6, 20, 100, 500, 1000, 2000, 2001, 10_000)
SETS, SET_SIZE = 300, 30


def seconds(test, data, y, repeats=2, **arguments):
    def once():
        start = time.process_time()
        test.set_params(n_jobs=1).fit(data, y, **arguments)
        return time.process_time() - start

    return min(once() for _ in range(repeats + 1))  # the first may compile


def skewed_scans(bed, genotypes, rng):
    normal, covariates = simulate.people(PEOPLE, rng)
    outcomes = {"normal": normal, "log-normal": np.exp(normal)}
    on_disk = gt.io.read_genotypes(bed)
    sources = {
        "a .bed": (on_disk, simulate.genes(genotypes.shape[1], "v{}".format)),
        "a sparse matrix": (genotypes, simulate.genes(genotypes.shape[1])),
    }
    print(f"{GENES} genes in {PEOPLE:,} people: ms a gene for a normal and a log-normal trait")
    for name, test in {"SKAT": gt.SKAT(), "SKAT-O": gt.SKAT(rho="optimal")}.items():
        for source, (data, sets) in sources.items():
            usual, skewed = (
                1e3 * seconds(test, data, y, sets=sets, covariates=covariates) / GENES
                for y in outcomes.values()
            )
            print(f"  {name:7}from {source:16}{usual:7.2f}{skewed:7.2f}{skewed / usual:7.1f} times")


def permutation_rows(genotypes, rng):
    """One gene under three names, so three random streams, less the fit of the null model."""
    normal, covariates = simulate.people(PEOPLE, rng)
    gene = genotypes[:, : simulate.VARIANTS_PER_GENE]
    sets = dict.fromkeys(range(3), range(simulate.VARIANTS_PER_GENE))
    print(f"A permutation row in {PEOPLE:,} people: log10 p and seconds")
    for name, outcome in {"normal": np.positive, "log-normal": np.exp}.items():
        for effect in (0.0, 0.15, 0.25, 0.5):
            y, test = outcome(normal + effect * gene[:, :15].sum(axis=1)), gt.SKAT()
            base, permuted = (
                seconds(test.set_params(null=null), gene, y, 1, sets=sets, covariates=covariates)
                for null in ("asymptotic", "permutation")
            )
            depth = test.summary()["log10_pvalue"].median()
            print(f"  {name:12}{depth:8.1f}{(permuted - base) / len(sets):8.2f}")


def global_tests(rng):
    print(f"GlobalTest on sets of {SET_SIZE}: the default's time over the asymptotic null's")
    print(f"  {'samples':14}" + "".join(f"{n:7}" for n in SAMPLE_SIZES))
    outcomes = {
        "gaussian": lambda x: x + rng.normal(size=x.size),
        "binomial": lambda x: np.arange(x.size) % 2 == 0,
        "few cases": lambda x: np.arange(x.size) % 10 < 1 + (x.size < 20),
        "poisson": lambda x: rng.poisson(3 * special.expit(x)),
        "multinomial": lambda x: np.array(list("abc"))[np.arange(x.size) % 3],
        "cox": lambda x: (rng.exponential(np.exp(-x)), np.arange(x.size) % 3 > 0),
    }
    sets = dict(enumerate(np.arange(SETS * SET_SIZE).reshape(SETS, -1)))
    for name, outcome in outcomes.items():
        ratios, family = [], "binomial" if name == "few cases" else name
        for n in SAMPLE_SIZES:
            X, y = rng.normal(size=(n, SETS * SET_SIZE)), outcome(0.5 * rng.normal(size=n))
            default, asymptotic = (
                seconds(gt.GlobalTest(family=family, null=null), X, y, sets=sets)
                for null in ("auto", "asymptotic")
            )
            ratios.append(default / asymptotic)
        print(f"  {name:14}" + "".join(f"{ratio:7.1f}" for ratio in ratios), flush=True)


def main():
    warnings.simplefilter("ignore", gt.GenetestsWarning)
    rng = np.random.default_rng(0)
    genotypes = simulate.rare_variants(PEOPLE, GENES * simulate.VARIANTS_PER_GENE, rng)
    with tempfile.TemporaryDirectory() as folder:
        bed = Path(folder, "biobank.bed")
        blocks = (genotypes[:, j : j + 1000] for j in range(0, genotypes.shape[1], 1000))
        simulate.write_bed(bed, PEOPLE, blocks)
        skewed_scans(bed, genotypes, rng)
    permutation_rows(genotypes, rng)
    global_tests(rng)


if __name__ == "__main__":
    main()
