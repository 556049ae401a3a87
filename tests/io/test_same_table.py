"""The same mice in every format give one table."""

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed, to_bed
from bgen import BgenWriter
from pgenlib import PgenWriter

import genetests as gt
from tests.io.helpers import MICE, write_vcf


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mice")
    windows = gt.io.read_sets(MICE / "windows.setid")
    wanted = [snp for name in list(windows)[::50] for snp in windows[name]]
    bim = pd.read_csv(MICE / "mouse_hs1940.bim", sep="\t", header=None)
    ids = pd.read_csv(MICE / "mouse_hs1940.fam", sep="\t", header=None)[1].to_numpy(str)
    bim = bim[bim[1].isin(wanted)]
    bed = open_bed(MICE / "mouse_hs1940.bed", iid_count=len(ids))
    calls = bed.read(np.s_[:, bim.index.to_numpy()], dtype="int8")
    rng = np.random.default_rng(0)
    calls[rng.random(calls.shape) < 0.02] = -127
    sites = [
        (str(c), j + 1, id_, a2, a1) for j, (c, id_, _, _, a1, a2) in enumerate(bim.to_numpy())
    ]
    to_bed(folder / "mice.bed", calls, {"iid": ids, "sid": list(bim[1])})

    # The other formats list the mice in another order, and count the other allele.
    order = rng.permutation(len(ids))
    ids, codes = ids[order], np.where(calls < 0, 3, 2 - calls)[order].T.astype(np.int8, order="C")
    sites = [(c, position, id_, alt, ref) for c, position, id_, ref, alt in sites]
    text = np.array(["0/0", "0|1", "1/1", "./."])
    write_vcf(
        folder / "mice.vcf", ids, [(*s, "GT", text[c]) for s, c in zip(sites, codes, strict=True)]
    )
    with PgenWriter(bytes(folder / "mice.pgen"), len(ids), len(sites)) as pgen:
        pgen.append_biallelic_batch(codes)
    pd.DataFrame({"#IID": ids}).to_csv(folder / "mice.psam", index=False)
    pvar = pd.DataFrame(sites, columns=["#CHROM", "POS", "ID", "REF", "ALT"])
    pvar.to_csv(folder / "mice.pvar", sep="\t", index=False)
    probabilities = np.vstack([np.eye(3), np.full(3, np.nan)])
    with BgenWriter(folder / "mice.bgen", len(ids), samples=ids.tolist()) as bgen:
        for (chromosome, position, id_, *alleles), row in zip(sites, codes, strict=True):
            bgen.add_variant(id_, id_, chromosome, position, alleles, probabilities[row])
    return folder


def scan(path):
    pheno = gt.io.read_table(MICE / "phenotypes.csv")
    windows = dict(list(gt.io.read_sets(MICE / "windows.setid").items())[::50])
    test = gt.SKAT(method="exact", n_jobs=2)
    test.fit(gt.io.read_genotypes(path), pheno["cd8"], sets=windows, covariates=pheno[["sex"]])
    return test.summary()[["n_features", "statistic", "log10_pvalue"]]


@pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")
@pytest.mark.parametrize("ending", ["pgen", "vcf", "bgen"])
def test_one_table(folder, ending):
    expected = scan(folder / "mice.bed")
    assert expected["log10_pvalue"].notna().sum() == 11
    pd.testing.assert_frame_equal(scan(folder / f"mice.{ending}"), expected, rtol=1e-8)
