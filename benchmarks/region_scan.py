"""What an exome scan costs.

    python benchmarks/region_scan.py speed REGENIE [genes] [people]    beside that program
    python benchmarks/region_scan.py memory [people] [genes ...]

Genes have 50 variants. There are two masks, three cut-offs, ten covariates, and burden, SKAT and
ACAT-V, on two threads. A disease has 1% of cases. With gaps, each phenotype lacks its own 2%.
"""

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import simulate
from scipy import special

import genetests as gt

THREADS = 2
JOBS = [(kind, count, 0.0) for kind in ("trait", "disease") for count in (1, 10)]
JOBS += [("trait", 10, 0.02), ("skewed", 1, 0.0)]
CONSEQUENCES = {"LoF": 0.2, "missense": 0.5, "synonymous": 0.3}
REGENIE = (
    "--step 2 --bed exome --covarFile covariates.txt --phenoFile phenotypes.txt --ignore-pred "
    "--set-list genes.setlist --anno-file genes.annotations --mask-def genes.masks --bsize 200 "
    "--aaf-bins 0.01,0.001 --vc-maxAAF 0.01 --minMAC 1 --vc-tests skat,acatv --out regenie "
    f"--threads {THREADS}"
)


def write_genes(folder, n_genes, n_people):
    rng, size = np.random.default_rng(0), simulate.VARIANTS_PER_GENE
    blocks = (simulate.rare_variants(n_people, size, rng) for _ in range(n_genes))
    simulate.write_bed(folder / "exome.bed", n_people, blocks)
    lists, annotations = [], []
    for place, (gene, variants) in enumerate(simulate.genes(n_genes * size, "v{}".format).items()):
        kinds = rng.choice(list(CONSEQUENCES), size, p=list(CONSEQUENCES.values()))
        lists.append(f"{gene} 1 {place * size + 1} {','.join(variants)}\n")
        annotations += [f"{v} {gene} {kind}\n" for v, kind in zip(variants, kinds, strict=True)]
    (folder / "genes.setlist").write_text("".join(lists))
    (folder / "genes.annotations").write_text("".join(annotations))
    (folder / "genes.masks").write_text("M1 LoF\nM2 LoF,missense\n")


def write_people(folder, n_people, kinds, gaps):
    """The covariates, and a phenotype of each of these kinds."""
    rng = np.random.default_rng(1)
    _, covariates = simulate.people(n_people, rng)
    predictor = 0.2 * covariates.sum(axis=1)
    draw = {
        "trait": lambda: predictor + rng.normal(size=n_people),
        "skewed": lambda: predictor + rng.lognormal(size=n_people),
        "disease": lambda: 1.0 * (rng.random(n_people) < special.expit(predictor - 4.8)),
    }
    columns = (draw[kind]().mask(rng.random(n_people) < gaps) for kind in kinds)
    phenotypes = pd.concat(columns, axis=1).add_prefix("y")
    for name, table in (("covariates", covariates), ("phenotypes", phenotypes)):
        table = table.rename_axis("IID").reset_index()
        table.insert(0, "FID", 0)
        table.to_csv(folder / f"{name}.txt", sep=" ", na_rep="NA", float_format="%.5g", index=False)


def scan(folder, first=False):
    """From the files to the table. A first run, of a few sets, imports and compiles."""
    warnings.simplefilter("ignore", gt.GenetestsWarning)
    masks = {name: folder / f"genes.{name}" for name in ("annotations", "masks")}
    test = gt.RegionScan(tests=("burden", "skat", "acat-v"), n_jobs=THREADS)
    sets = gt.io.read_sets(folder / "genes.setlist", **masks)
    test.fit(
        gt.io.read_genotypes(folder / "exome.bed"),
        gt.io.read_table(folder / "phenotypes.txt"),
        sets=dict(list(sets.items())[:20]) if first else sets,
        covariates=gt.io.read_table(folder / "covariates.txt"),
    )
    assert (test.summary()["status"] == "ok").mean() > 0.99
    return test


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def speed(folder, regenie, n_genes=500, n_people=50_000):
    write_genes(folder, int(n_genes), int(n_people))
    print("phenotypes gaps   regenie  genetests   ratio")
    for kind, count, gaps in JOBS:
        write_people(folder, int(n_people), [kind] * count, gaps)
        scan(folder, first=True)
        flags = REGENIE.split() + ["--bt", "--spa"] * (kind == "disease")
        command = [Path(regenie).resolve(), *flags]
        theirs = seconds(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        ours = seconds(scan, folder)
        print(
            f"{count:2} {kind:8}{gaps:4.0%}{theirs:8.1f} s{ours:9.2f} s{theirs / ours:8.1f}",
            flush=True,
        )


def peak_megabytes(folder):
    scan(folder)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def memory(folder, n_people=500_000, *gene_counts):
    kinds = ["trait"] * 4 + ["skewed"] + ["disease"] * 5
    in_new_process(write_people, folder, int(n_people), kinds, 0.02)
    for n_genes in gene_counts or (40, 400):
        write_genes(folder, int(n_genes), int(n_people))
        print(f"{n_genes} genes: {in_new_process(peak_megabytes, folder):,.0f} MB", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        {"speed": speed, "memory": memory}[sys.argv[1]](Path(name), *sys.argv[2:])
