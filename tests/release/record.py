"""Record the installed release: python -m tests.release.record tests/stored/COMMIT

The folder must be new. What it holds stands for the programs and files of users, so it is never
written again.
"""

import gzip
import json
import os
import pickle
import shlex
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import sparse, special

import genetests as gt
from genetests.cli import main
from genetests.cli._parser import build_parser
from tests.release import cases

PICKLED = [
    *(f"global/{outcome}/auto" for outcome in ("gaussian", "multinomial", "cox")),
    "skat/few cases/auto",
    "skat/related gaussian/auto",
    "skat-o/binomial/bernoulli",
    "burden/gaussian/permutation",
    "kernel/ibs/height",
    "options/brute force/global",
    "options/multilevel/skat",
    "options/rest/ratio",
]
EXPLAINED = [
    f"{test}/{outcome}/asymptotic"
    for test in cases.SET_TESTS
    for outcome in ("gaussian", "multinomial", "cox", "related binomial")
]


def write_study(n=160):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.binomial(2, [0.3] * 6 + [0.015] * 6, (n, 12)) * 1.0).add_prefix("f")
    x = x.assign(gaps=x["f2"].mask(rng.random(n) < 0.05), flat=1.0, sex=rng.integers(2, size=n))
    sibship = rng.permutation(n) // 4
    risk = 0.8 * x["f0"] + 2.0 * x[["f6", "f7"]].sum(axis=1) + 0.3 * x["sex"]
    risk += 0.5 * rng.normal(size=n)[sibship] - risk.mean()
    time = rng.exponential(np.exp(-risk))
    noise = rng.gumbel(size=(n, 3))
    y = pd.DataFrame(
        {
            "height": risk + rng.normal(size=n),
            "even": 1 * (rng.random(n) < special.expit(risk)),
            "uneven": 1 * (rng.random(n) < special.expit(risk - 2.5)),
            "count": rng.poisson(np.exp(0.6 * risk - 1) * rng.gamma(1.0, size=n)),
            "kind": np.array(list("abc"))[(np.outer(risk, [0, 1, 0]) + noise).argmax(axis=1)],
            "time": np.minimum(time, 0.2),
            "event": 1 * (time < 0.2),
            "sex": x["sex"],
            "age": 0.2 * rng.normal(size=n),
            "site": rng.choice(["north", "south"], n),
            "sibship": sibship,
        }
    )
    for name, table in (("x", x), ("y", y)):
        table.rename(index="s{}".format).round(4).to_csv(f"{name}.csv", index_label="sample")
    lines = ("\t".join([name, "about", *members]) + "\n" for name, members in cases.SETS.items())
    Path("x.gmt").write_text("".join(lines))


def on_other_containers(study):
    """An estimator holds its X, so each kind of X makes another pickle."""
    frame, y = study.to_df(), study.obs["height"]
    to_bed("x.bed", frame.to_numpy(), {"iid": frame.index, "sid": frame.columns})
    genotypes = gt.io.read_genotypes("x.bed")
    genotypes.path = Path("x.bed")  # as if it had been moved since
    weights = pd.Series(np.arange(1.0, 16.0), frame.columns)
    method = gt.CrossEntropy(sampler="gibbs", rtol=0.05)
    test = gt.SKAT(weights=weights, method=method)
    yield "bed", test.fit(genotypes, y, sets=gt.io.read_sets("x.gmt"))
    for path in Path().glob("x.[bf]*"):
        path.unlink()
    yield "sparse", gt.SKAT().fit(sparse.csr_array(frame), y.to_numpy())
    yield "mixed columns", gt.GlobalTest().fit(frame.astype({"f0": "Int64"}), y)
    study.write_h5ad("x.h5ad")
    yield "backed", gt.GlobalTest().fit(gt.io.read_matrix("x.h5ad", backed=True), "height")
    Path("x.h5ad").unlink()
    yield "unfitted", gt.SKAT(rho=0.5, method=gt.BruteForce(99, add_one=True))


def write_pickle(name, test):
    stem = name.replace("/", "_").replace(" ", "_")
    Path(f"pickles/{stem}.pkl.gz").write_bytes(gzip.compress(pickle.dumps(test), mtime=0))
    table = cases.plain(test.summary()) if hasattr(test, "results_") else None
    return {stem: {"options": {k: repr(v) for k, v in test.get_params().items()}, "table": table}}


def write_checkpoint(name, line):
    """The command's table, and its checkpoint as if the last block had not been reached."""
    words = [*shlex.split(line), "--n-jobs", "1", "--out", f"{name}.tsv"]
    with mock.patch("genetests.cli._output.write_table", side_effect=OSError):
        main(words)
    checkpoint = Path(f"{name}.tsv.checkpoint")
    kept = checkpoint.read_bytes().rpartition(b"\n")[0]
    assert main(words) == 0
    checkpoint.write_bytes(kept)


def record():
    write_study()
    study, scans, pickles, contributions = cases.load_study(Path()), {}, {}, {}
    Path("pickles").mkdir()
    for name, fit in cases.scans().items():
        scans[name], test = cases.answer(fit, study)
        if name in PICKLED:
            pickles |= write_pickle(name, test)
        if name in EXPLAINED and test is not None:
            contributions[name] = [cases.plain(t[:5]) for t in test.contributions("weighted")]
    for name, test in on_other_containers(study.copy()):
        pickles |= write_pickle(name, test)
    for name, line in cases.COMMANDS.items():
        write_checkpoint(name, line)
    mice = gt.io.read_genotypes(Path(__file__).parents[2] / "datasets/mice/mouse_hs1940.bed")
    mice.path = Path(mice.path.name)
    Path("mice.pkl").write_bytes(pickle.dumps(mice))
    cases.store_in_uns(study)
    study[:0].copy().write_h5ad("uns.h5ad", compression="gzip")
    answers = {
        "names": cases.public_names(),
        "flags": cases.flags(build_parser()),
        "scans": scans,
        "contributions": contributions,
        "pickles": pickles,
    }
    Path("answers.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode(), mtime=0))
    Path(".gitattributes").write_text("* -text\n")  # checkpoints know their inputs by the byte


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    record()
