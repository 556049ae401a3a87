"""`genetests demo`: two tests on the bundled leukemia data."""

import textwrap
import warnings

import numpy as np
import pandas as pd

from genetests import GenetestsWarning, GlobalTest, RatioTest
from genetests.datasets import _leukemia_tables, gene_ontology
from ._table import format_pvalue

_TOP = 10
_WIDTH = 100


def run_demo() -> None:
    (expression, patients), go = _leukemia_tables(), gene_ontology()
    lineage, covariates = patients["lineage"], patients[["sex", "age"]]
    who = f"{len(patients)} adults with acute lymphoblastic leukemia"
    _paragraph(f"{who}, {expression.shape[1]:,} genes (Chiaretti et al., Blood 2004).")

    _heading("Global test: which Gene Ontology terms tell T from B lineage, given sex and age?")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Using .* samples", GenetestsWarning)  # in the report
        sets = GlobalTest().fit(expression, lineage, sets=go, covariates=covariates)
    _paragraph(sets.report_)
    top = sets.summary(_TOP)
    _table(top, {"set": top.index, "genes": top["n_features"]}, {"term": top["description"]})
    _paragraph(_tally(sets.results_, "sets", sets.screen))

    _heading("Ratio test: which genes differ in expression between T and B lineage?")
    genes = RatioTest(log_base=2).fit(expression, lineage, reference="B")
    _paragraph(genes.report_)
    top = genes.summary(_TOP)
    intervals = top[["ratio", "ratio_low", "ratio_high"]].to_numpy()
    ratios = [f"{ratio:.2f} ({low:.2f} to {high:.2f})" for ratio, low, high in intervals]
    _table(top, {"gene": top.index}, {"T/B (95% interval)": ratios})
    _paragraph(_tally(genes.results_, "genes", genes.screen))

    print()
    _paragraph(
        "pvalue is estimated by MCMC-CE, with relative standard error rel_se. screen is the same "
        "tail by numerical integration, and adjusted is Benjamini-Hochberg."
    )
    print("For your own data, see `genetests --help`.")


def _heading(text: str) -> None:
    print(f"\n{text}\n{'=' * len(text)}", flush=True)


def _paragraph(text: str) -> None:
    print(textwrap.fill(text, _WIDTH), flush=True)


def _table(top: pd.DataFrame, before: dict[str, object], after: dict[str, object]) -> None:
    pvalues = {
        "pvalue": [format_pvalue(value, 3) for value in top["log10_pvalue"]],
        "rel_se": [f"{value:.2%}" for value in top["rel_se"]],
        "screen": [format_pvalue(value, 3) for value in top["log10_pvalue_screen"]],
        "adjusted": [format_pvalue(value, 3) for value in top["log10_pvalue_adj"]],
    }
    table = pd.DataFrame(before | pvalues | after).astype(str)
    rows = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        lead = "".join(map(str.ljust, row[:-1], (width + 2 for width in widths)))
        indent = " " * len(lead)
        print(textwrap.fill(row[-1], _WIDTH, initial_indent=lead, subsequent_indent=indent))
    print()


def _tally(table: pd.DataFrame, noun: str, screen: float) -> str:
    is_usual = table["null"] == (usual := table["null"].mode()[0])
    sampled, n_others = table[is_usual & (table["method"] == "mcmc-ce")], np.sum(~is_usual)
    gaps = np.abs(10.0 ** (sampled["log10_pvalue"] - sampled["log10_pvalue_screen"]) - 1)
    return (
        f"{np.sum(table['pvalue_adj'] <= 0.05):,} of {len(table):,} {noun} pass a false discovery "
        f"rate of 5%. Under the {usual} null MCMC-CE sampled the {len(sampled):,} below "
        f"{screen:g}, and differs from the screen by {gaps.median():.1%} at the median and "
        f"{gaps.max():.1%} at most."
    ) + bool(n_others) * f" That null does not hold for {n_others:,} {noun}, which got another."
