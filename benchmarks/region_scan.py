"""What a region scan costs: python benchmarks/region_scan.py [genes] [people]

The job has genes of 50 variants, two masks, three cut-offs, and burden, SKAT and ACAT-V. The
baseline is what a user would loop over: the asymptotic SKAT, once a cut-off and phenotype.
"""

import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import simulate
from scipy import special

import genetests as gt

CUTOFFS = (1e-4, 1e-3, 0.01)
TESTS = ("burden", "skat", "acat-v")


def study(folder, n_genes, n_people):
    rng, bed = np.random.default_rng(0), Path(folder, "exome.bed")
    blocks = (
        simulate.rare_variants(n_people, simulate.VARIANTS_PER_GENE, rng) for _ in range(n_genes)
    )
    simulate.write_bed(bed, n_people, blocks)
    genes = simulate.genes(n_genes * simulate.VARIANTS_PER_GENE, "v{}".format)
    masks = {(g, m): v[:size] for g, v in genes.items() for m, size in (("M1", 10), ("M2", 35))}
    _, covariates = simulate.people(n_people, rng)
    predictor = 0.2 * covariates.sum(axis=1).to_numpy()[:, None]
    traits = predictor + rng.normal(size=(n_people, 10))
    diseases = rng.random((n_people, 10)) < special.expit(predictor - 4.8)
    tables = (pd.DataFrame(y, covariates.index).add_prefix("y") for y in (traits, diseases))
    return gt.io.read_genotypes(bed), genes, masks, covariates, *tables


def seconds(test, *data, **arguments):
    start = time.process_time()
    test.set_params(n_jobs=1).fit(*data, **arguments)
    return time.process_time() - start


def main(n_genes=200, n_people=50_000):
    warnings.simplefilter("ignore", gt.GenetestsWarning)
    with tempfile.TemporaryDirectory() as folder:
        X, genes, masks, covariates, traits, diseases = study(folder, n_genes, n_people)
        scan, few = gt.RegionScan(tests=TESTS), dict(list(masks.items())[:20])
        print("processor ms a gene, for the scan and the loop; the scan's speed; peak MB so far")
        for kind, table in (("trait", traits), ("disease", diseases)):
            seconds(scan, X, table["y0"], sets=few, covariates=covariates)  # compiles
            loop = [gt.SKAT(max_maf=cutoff, null="asymptotic") for cutoff in CUTOFFS]
            each = sum(seconds(t, X, table["y0"], sets=genes, covariates=covariates) for t in loop)
            for count in (1, 10):
                ours = seconds(scan, X, table.iloc[:, :count], sets=masks, covariates=covariates)
                peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
                times = "".join(f"{1e3 * t / n_genes:8.1f}" for t in (ours, count * each))
                print(f"{count:3} {kind:8}{times}{count * each / ours:8.2f}{peak:8.0f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
