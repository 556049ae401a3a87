"""Draw the pictures of the docs. Run it from the repository's root."""

import io
import warnings
from pathlib import Path

from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

import genetests as gt

HERE = Path(__file__).parent
MICE = HERE.parents[1] / "datasets" / "mice"


def save(figure: Figure, name: str) -> None:
    """A palette makes the file a third of the size."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    image = Image.open(picture).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(HERE / f"{name}.png", optimize=True)


def panels(*widths: float, height: float = 3.7) -> tuple[Figure, list]:
    size = (sum(widths), height)
    return pyplot.subplots(1, len(widths), figsize=size, width_ratios=widths, layout="constrained")


def draw_leukemia() -> None:
    adata, go = gt.datasets.leukemia(), gt.datasets.gene_ontology()
    lineage = gt.GlobalTest().fit(adata, "lineage", sets=go, covariates=["sex", "age"])
    genes = gt.RatioTest(log_base=2).fit(adata, "lineage", reference="B")
    figure, (left, right) = panels(4.2, 6.2)
    gt.pl.volcano(genes, ax=left).set_title("8,466 genes, T against B lineage", fontsize=10)
    gt.pl.diagnostics(lineage.summary().query("null == 'rotation'"), ax=right)
    right.set_title(f"GO terms: {right.get_title()}", fontsize=10)
    save(figure, "leukemia")

    b_cell = adata[(adata.obs["lineage"] == "B") & adata.obs["subtype"].isin(["NEG", "BCR/ABL"])]
    fusion = gt.GlobalTest().fit(
        b_cell, b_cell.obs["subtype"] == "BCR/ABL", sets=go, covariates=["sex", "age"]
    )
    figure, (left, right) = panels(4.6, 4.8)
    gt.pl.top_sets(fusion, top=8, ax=left)
    gt.pl.contributions(fusion, ax=right)
    save(figure, "gene-sets")


def draw_mice() -> None:
    mice = gt.io.read_genotypes(MICE / "mouse_hs1940.bed")
    traits = gt.io.read_table(MICE / "phenotypes.csv")
    scan = gt.SKAT(weights="flat").fit(
        mice,
        traits["cd8"],
        sets=gt.io.read_sets(MICE / "windows.setid"),
        covariates=traits[["sex"]],
        kinship=gt.kinship_matrix(mice, samples=traits["cd8"].dropna().index),
    )
    figure, (left, right) = panels(6.8, 2.9, height=3.5)
    gt.pl.manhattan(scan, ax=left)
    gt.pl.qq(scan, ax=right)
    save(figure, "region-scan")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Using .* samples", gt.GenetestsWarning)
    draw_leukemia()
    draw_mice()
