"""Load the files in data/, whose source and licence are in data/NOTICE.md."""

import gzip
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from genetests.io.sets import FeatureSets, read_sets
from genetests.io.tables import read_table

if TYPE_CHECKING:
    from anndata import AnnData

_DATA = Path(__file__).parent / "data"


def leukemia() -> "AnnData":
    """Gene expression of 128 adults with acute lymphoblastic leukemia.

    From Chiaretti et al., Blood 2004, under the Artistic-2.0 licence.

    Returns
    -------
    AnnData
        128 patients × 8,466 genes, on the log2 scale. `.obs` holds `sex`, `age`, `lineage`
        (B or T), `stage`, `subtype`, `relapse` and `days_in_remission`, with gaps.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.datasets.leukemia().shape
    (128, 8466)
    """
    from anndata import AnnData

    expression, obs = leukemia_tables()
    var = pd.DataFrame(index=expression.columns)
    return AnnData(np.array(expression, order="C"), obs=obs, var=var)


def leukemia_tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The expression and the patients, for the demo, which need not wait for anndata's import."""
    with gzip.open(_DATA / "expression.csv.gz", "rt", encoding="ascii") as file:
        genes = file.readline().strip().split(",")[1:]
        patients, rows = zip(*(line.split(",", 1) for line in file), strict=True)
    clinical = read_table(_DATA / "samples.csv").loc[list(patients)]
    labels = clinical.select_dtypes(exclude="number").columns
    values, columns = np.loadtxt(rows, delimiter=","), pd.Index(genes, name="gene")
    expression = pd.DataFrame(values, clinical.index, columns, copy=False)
    return expression, clinical.astype(dict.fromkeys(labels, "category"))


def gene_ontology() -> FeatureSets:
    """The 10,170 Gene Ontology terms that hold 5 to 500 of the genes in `leukemia()`.

    From the Gene Ontology's release of 2022-07-01, under the CC BY 4.0 licence.

    Returns
    -------
    FeatureSets
        A dict from accession to gene symbols. Its `descriptions` maps accession to term.

    Examples
    --------
    >>> import genetests as gt
    >>> gt.datasets.gene_ontology()
    <FeatureSets: 10,170 sets>
    """
    return read_sets(_DATA / "go.gmt.gz")
