"""What a new process costs, with an empty cache of compiled code and with a full one.

Usage: python benchmarks/first_use.py [a part of a job's name ...]

Times are in units: what a new process takes to import the scientific stack, measured around each
job. Every estimator's data has associated rows, so that its samplers are compiled too. Where those
rows take long, their noise swamps the difference, so a fit also reports the time in the compiler.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

MICE = Path(__file__).parents[1] / "datasets" / "mice"
UNIT = ["-c", "import numba, anndata, scipy.stats, sklearn.base, statsmodels.api"]
COMMANDS = {
    "genetests demo": ["demo"],
    "genetests skat, the mice": [
        *("skat", "--data", MICE / "mouse_hs1940.bed", "--pheno", MICE / "phenotypes.csv"),
        *("--outcome", "cd8", "--covariates", "sex", "--sets", MICE / "windows.setid"),
        *("--weights", "flat", "--out", "mice.tsv"),
    ],
}
FITS = {
    "GlobalTest": {
        "lineage": ["auto", "asymptotic", "studentized", "permutation", "bernoulli", "empirical"],
        "age": ["auto"],
    },
    "RatioTest": {"lineage": ["auto", "permutation"]},
    "SKAT": {"trait": ["auto", "permutation"], "skewed": ["auto"], "disease": ["auto"]},
    "RegionScan": {"trait": ["auto"], "skewed": ["auto"], "disease": ["auto"]},
}


def exome(outcome, n_people=5000, n_variants=500):
    """Ten genes, of which the first two have an effect."""
    import numpy as np
    import pandas as pd
    import simulate

    import genetests as gt

    rng = np.random.default_rng(0)
    genotypes = simulate.rare_variants(n_people, n_variants, rng)
    simulate.write_bed(Path("exome.bed"), n_people, [genotypes])
    y, covariates = simulate.people(n_people, rng)
    y += 0.5 * genotypes[:, :50].sum(axis=1) + 0.2 * genotypes[:, 50:100].sum(axis=1)
    y = {"trait": y, "skewed": np.exp(0.7 * y), "disease": 1.0 * (y > y.quantile(0.95))}[outcome]
    sets = simulate.genes(n_variants, "v{}".format)
    data = gt.io.read_genotypes("exome.bed"), pd.Series(y, name=outcome)
    return data, {"sets": sets, "covariates": covariates}


def leukemia(outcome, has_sets):
    import genetests as gt

    adata, go = gt.datasets.leukemia(), gt.datasets.gene_ontology()
    if not has_sets:
        return (adata[:, ::40], outcome), {}
    covariates = [name for name in ("sex", "age") if name != outcome]
    return (adata, outcome), {"sets": dict(list(go.items())[::100]), "covariates": covariates}


def fit(estimator, outcome, null):
    from numba.core import event

    import genetests as gt

    warnings.simplefilter("ignore")
    is_expression = outcome in ("lineage", "age")
    data, rest = leukemia(outcome, estimator == "GlobalTest") if is_expression else exome(outcome)
    with event.install_timer("numba:compile", print):
        table = getattr(gt, estimator)(null=null).fit(*data, **rest).results_
    assert table["log10_pvalue"].notna().all()


def seconds(arguments, folder):
    """And what it has printed."""
    start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start, done.stdout


def jobs():
    for name, arguments in COMMANDS.items():
        yield name, ["-m", "genetests", *arguments]
    for estimator, outcomes in FITS.items():
        for outcome, nulls in outcomes.items():
            for null in nulls:
                arguments = [Path(__file__).absolute(), "--fit", estimator, outcome, null]
                yield f"{estimator}, {outcome}, {null}", arguments


def main(wanted):
    print("| job | unit | first run | later run | difference | compiling |\n" + 6 * "|---" + "|")
    with tempfile.TemporaryDirectory() as folder:
        units = [min(seconds(UNIT, folder)[0] for _ in range(2))]
    for name, arguments in jobs():
        if wanted and not any(part in name for part in wanted):
            continue
        with tempfile.TemporaryDirectory() as folder:
            (first, printed), (later, _) = (seconds(arguments, folder) for _ in range(2))
            units.append(seconds(UNIT, folder)[0])
        unit = sum(units[-2:]) / 2
        cells = " | ".join(f"{each / unit:.2f}" for each in (first, later, first - later))
        compiling = "" if name in COMMANDS else f"{float(printed) / unit:.2f}"
        print(f"| {name} | {unit:.1f} s | {cells} | {compiling} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--fit"]:
        fit(*sys.argv[2:])
    else:
        main(sys.argv[1:])
