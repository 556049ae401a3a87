from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import genetests as gt
from genetests._scan import Scan

MICE = Path(__file__).parents[1] / "datasets" / "mice"


@pytest.fixture(scope="session")
def leukemia():
    return gt.datasets.leukemia()


@pytest.fixture(scope="session")
def go():
    return gt.datasets.gene_ontology()


@pytest.fixture(scope="session")
def mice():
    return gt.io.read_genotypes(MICE / "mouse_hs1940.bed")


@pytest.fixture(scope="session")
def phenotypes():
    return gt.io.read_table(MICE / "phenotypes.csv")


@pytest.fixture(scope="session")
def windows():
    return gt.io.read_sets(MICE / "windows.setid")


@pytest.fixture
def study():
    """80 samples with 12 genes, 12 variants, two covariates and an outcome that gene g0 drives."""
    rng = np.random.default_rng(0)
    ids = pd.Index([f"s{i}" for i in range(80)])
    names = [f"g{j}" for j in range(12)]
    covariates = pd.DataFrame(
        {"age": rng.normal(50, 9, 80), "sex": rng.choice(["F", "M"], 80)}, ids
    )
    X = pd.DataFrame(rng.normal(8, 1, (80, 12)), ids, names)
    G = pd.DataFrame(rng.binomial(2, rng.uniform(0.05, 0.4, 12), (80, 12)), ids, names).astype(
        float
    )
    y = (2 * X["g0"] + G["g0"] + 0.03 * covariates["age"] + rng.normal(size=80)).rename("y")
    design = np.column_stack([np.ones(80), covariates["age"], covariates["sex"] == "M"])
    sets = {"first": names[:4], "middle": names[3:9], "last": names[9:]}
    return SimpleNamespace(X=X, G=G, y=y, covariates=covariates, design=design, sets=sets, rng=rng)


@pytest.fixture
def computed(monkeypatch):
    """The positions of the rows that are computed from now on."""
    positions, test_block = [], Scan._test_block

    def counting(self, block):
        positions.extend(block.positions)
        return test_block(self, block)

    monkeypatch.setattr(Scan, "_test_block", counting)
    return positions
