"""Time whole scans against R globaltest, R SKAT and scanpy, in one run.

Usage: python benchmarks/peers.py [leukemia] [mice] [biobank] [cells] [startup]

Where R or its package is missing, a plain NumPy loop is the baseline. Our time is the best of three
after a run that compiles, and includes the null fit and the table. The peer's data is in memory.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import simulate
from anndata import AnnData
from bed_reader import open_bed
from scipy import stats

import genetests as gt

HERE = Path(__file__).parent


def best_time(work):
    times = []
    for _ in range(4):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def peer_time(job, values, variables, sets, n_sets):
    """The peer's name, and its seconds for `n_sets` sets like `sets` (lists of positions)."""
    with tempfile.TemporaryDirectory() as folder:
        np.asarray(values, dtype=float).T.tofile(Path(folder, "values.bin"))
        variables.astype(float).to_csv(Path(folder, "variables.csv"), index=False)
        lines = (" ".join(str(j + 1) for j in members) + "\n" for members in sets)
        Path(folder, "sets.txt").write_text("".join(lines))
        try:
            command = ["Rscript", HERE / "peers.R", folder, job]
            printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            name = "R globaltest" if job.startswith("global") else "R SKAT"
            return name, float(printed.split()[-1]) * n_sets
        except (OSError, subprocess.CalledProcessError):
            loop = partial(numpy_loop, values, variables.to_numpy(float), sets)
            return "NumPy loop", best_time(loop) / len(sets) * n_sets


def numpy_loop(values, variables, sets):
    """The least that a score test takes: projection, eigenvalues and a two-moment tail."""
    basis = np.linalg.qr(np.column_stack([np.ones(len(values)), variables[:, 1:]]))[0]
    residuals = variables[:, 0] - basis @ (basis.T @ variables[:, 0])
    for members in sets:
        z = values[:, members] - basis @ (basis.T @ values[:, members])
        spectrum = np.linalg.eigvalsh(z.T @ z if z.shape[1] < len(z) else z @ z.T)
        scale = spectrum @ spectrum / spectrum.sum()
        q = np.sum((residuals @ z) ** 2) / residuals.var()
        stats.chi2.logsf(q / scale, spectrum.sum() / scale)


def report(job, peer, work):
    (name, theirs), ours = peer, best_time(work)
    print(f"| {job} | {name} {theirs:.3g} s | {ours:.3g} s | {theirs / ours:.3g}× |", flush=True)


def report_both_methods(job, peer, test, *data, **arguments):
    for method in ("mcmc-ce", "exact"):
        fit = test.set_params(method=method).fit
        report(f"{job}, {method}", peer, partial(fit, *data, **arguments))


def leukemia():
    adata, go = gt.datasets.leukemia(), gt.datasets.gene_ontology()
    adata = adata[adata.obs[["sex", "age"]].notna().all(axis=1)].copy()
    numbers = adata.obs.assign(sex=adata.obs["sex"] == "M", lineage=adata.obs["lineage"] == "T")
    sets = [adata.var_names.get_indexer(genes) for genes in go.values()]

    peer = peer_time("global", adata.X, numbers[["age", "sex"]], sets, len(go))
    fit = partial(gt.GlobalTest().fit, adata, "age", sets=go, covariates="sex")
    report("age ~ sex, 10,170 sets", peer, fit)
    variables = numbers[["lineage", "sex", "age"]]
    peer = peer_time("global-logistic", adata.X, variables, sets[::10], len(go))
    job, covariates = "lineage ~ sex + age", ["sex", "age"]
    report_both_methods(
        job, peer, gt.GlobalTest(), adata, "lineage", sets=go, covariates=covariates
    )


def mice():
    folder = HERE.parent / "datasets" / "mice"
    genotypes = gt.io.read_genotypes(folder / "mouse_hs1940.bed")
    table, windows = (
        gt.io.read_table(folder / "phenotypes.csv"),
        gt.io.read_sets(folder / "windows.setid"),
    )
    measured = table["cd8"].notna().to_numpy()
    values = open_bed(genotypes.path, *genotypes.shape).read(dtype="float64")[measured]
    variables = table.assign(sex=table["sex"] == "M").loc[measured, ["cd8", "sex"]]
    sets = [genotypes.features.get_indexer(variants) for variants in windows.values()]
    for job, peer_job, test in [
        ("549 windows, flat weights", "skat-flat", gt.SKAT(weights="flat")),
        ("549 windows, SKAT-O", "skat-o", gt.SKAT(rho="optimal")),
    ]:
        peer = peer_time(peer_job, values, variables, sets, len(sets))
        data = genotypes, table["cd8"]
        report_both_methods(job, peer, test, *data, sets=windows, covariates=table["sex"])


def biobank(n_people=50_000, n_variants=50_000):
    rng = np.random.default_rng(0)
    y, covariates = simulate.people(n_people, rng)
    genotypes, genes = simulate.rare_variants(n_people, n_variants, rng), simulate.genes(n_variants)
    few = list(genes.values())[:30]
    dense = genotypes[:, : few[-1][-1] + 1].toarray()
    peer = peer_time("skat", dense, covariates.assign(y=y)[["y", *covariates]], few, len(genes))
    job, fit = "50,000 people, 1,000 genes", partial(gt.SKAT().fit, y=y, covariates=covariates)
    report(f"{job}, sparse matrix", peer, partial(fit, genotypes, sets=genes))
    with tempfile.TemporaryDirectory() as folder:
        simulate.write_bed(bed := Path(folder, "biobank.bed"), n_people, [genotypes])
        named = simulate.genes(n_variants, "v{}".format)
        report(f"{job}, .bed", peer, lambda: fit(gt.io.read_genotypes(bed), sets=named))


def cells():
    import scanpy

    values, labels = simulate.cells(100_000, 20_000, np.random.default_rng(0))
    adata = AnnData(values, obs={"type": labels})
    t_test = partial(scanpy.tl.rank_genes_groups, adata, "type", groups=["b"], reference="a")
    peer = "scanpy", best_time(partial(t_test, method="t-test"))
    report_both_methods("20,000 genes × 100,000 cells", peer, gt.RatioTest(), adata, "type")


def markers():
    import scanpy

    for n_cells, n_genes in ((3000, 14_000), (20_000, 14_000)):
        values, labels = simulate.clusters(n_cells, n_genes, np.random.default_rng(0))
        adata = AnnData(values, obs={"type": labels})
        wilcoxon = partial(scanpy.tl.rank_genes_groups, adata, "type", method="wilcoxon")
        job = f"markers of 10 clusters, {n_genes:,} genes × {n_cells:,} cells"
        ours = partial(gt.tl.rank_genes_groups, adata, "type")
        report(job, ("scanpy's Wilcoxon", best_time(wilcoxon)), ours)


def startup():
    def python(*arguments):
        return partial(
            subprocess.run, [sys.executable, *arguments], check=True, capture_output=True
        )

    peer = "import numpy", best_time(python("-c", "import numpy"))
    report("import genetests", peer, python("-c", "import genetests"))
    report("genetests --help", peer, python("-m", "genetests", "--help"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    jobs = {job.__name__: job for job in (leukemia, mice, biobank, cells, markers, startup)}
    print("| job | peer | genetests | ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or jobs:
        jobs[name]()
