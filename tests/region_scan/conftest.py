from types import SimpleNamespace

import pytest

import genetests as gt
from tests.conftest import MICE

EXOME = MICE.parent / "exome"


@pytest.fixture(scope="session")
def exome():
    masks = {"annotations": EXOME / "genes.annotations", "masks": EXOME / "genes.masks"}
    sets = gt.io.read_sets(EXOME / "genes.setlist", **masks)
    tables = {n: gt.io.read_table(EXOME / f"{n}.txt") for n in ("traits", "diseases", "covariates")}
    few = {(g, m): sets[f"{g}.{m}"] for g in ("G1_0", "G1_9", "G2_1", "G2_9") for m in ("M1", "M2")}
    return SimpleNamespace(
        genotypes=gt.io.read_genotypes(EXOME / "chr*.bed"),
        loco=gt.io.read_loco(EXOME / "fit_pred.list"),
        mixed=tables["traits"][["trait0"]].join(tables["diseases"]["disease0"]),
        sets=sets,
        few=few,
        **tables,
    )


@pytest.fixture(scope="session")
def scan(exome):
    """By default of four genes, for the traits, under normal theory."""

    def scan(y=exome.traits, X=exome.genotypes, options=None, **arguments):
        arguments = {"sets": exome.few, "covariates": exome.covariates} | arguments
        options = {"null": "asymptotic", "method": "exact"} | (options or {})
        return gt.RegionScan(**options).fit(X, y, **arguments)

    return scan
