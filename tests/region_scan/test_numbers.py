"""Against regenie's results, and against the definitions worked out here."""

from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

import genetests as gt

pytestmark = pytest.mark.filterwarnings("ignore::genetests.GenetestsWarning")

KEYS = ["name", "phenotype", "mask", "max_maf", "test"]
DEFAULTS = {"null": "auto", "method": "mcmc-ce"}
BURDEN = {"tests": "burden", "max_maf": 0.01}


def beside_regenie(run, fitted):
    theirs = pd.read_csv(Path(__file__).parents[1] / "reference" / "regenie.csv.gz")
    theirs = theirs[theirs["run"] == run].rename(columns={"gene": "name"})
    ours = fitted.details().reset_index().astype({"max_maf": str})
    return theirs.merge(ours, "left", KEYS, suffixes=("_regenie", ""))


@pytest.mark.parametrize("run", ["plain", "loco"])
def test_traits_agree_with_regenie(run, scan, exome):
    both = beside_regenie(run, scan(sets=exome.sets, loco=exome.loco if run == "loco" else None))
    gaps = (both["log10_pvalue"] - both["log10_pvalue_regenie"]).abs()
    assert gaps.notna().all()
    print(worst := gaps.groupby(both["test"]).max())
    assert worst.filter(["burden", "acat-v"]).max() < 0.02
    assert worst["skat"] < 0.07
    for name in ("beta", "beta_se"):
        np.testing.assert_allclose(both[name], both[f"{name}_regenie"], rtol=1e-3)


def test_firth_agrees_with_regenie(scan, exome):
    fitted = scan(exome.diseases, sets=exome.sets, options={"tests": "burden"})
    both = beside_regenie("firth", fitted).query("log10_pvalue_regenie < -2")
    print(worst := (both["beta"] - both["beta_regenie"]).abs().max(skipna=False))
    assert len(both) > 10
    assert worst < 0.1


@pytest.mark.parametrize(("carriers", "cases"), [(1, 0), (1, 1), (12, 0), (12, 3), (60, 25)])
@pytest.mark.parametrize("baseline", [-4, -2])  # few cases, and many
def test_firth_maximizes_the_penalized_likelihood(carriers, cases, baseline):
    rng, n = np.random.default_rng(0), 3000
    x, g = rng.normal(size=n), (np.arange(n) < carriers) * 1.0
    y = np.where(g, np.arange(n) < cases, rng.random(n) < special.expit(x + baseline))
    design = np.column_stack([np.ones(n), x, g])

    def information(b):
        mean = special.expit(design @ b)
        return (design.T * mean * (1 - mean)) @ design

    def loss(b):
        likelihood = stats.bernoulli.logpmf(y, special.expit(design @ b)).sum()
        return -likelihood - 0.5 * np.linalg.slogdet(information(b))[1]

    truth = optimize.minimize(loss, [baseline, 1, 0], method="Nelder-Mead", tol=1e-7).x
    test = gt.RegionScan(tests="burden", max_maf=0.5, method="exact")
    row = test.fit(g[:, None], y, sets={"gene": [0]}, covariates=x).details().iloc[0]
    assert row.beta == pytest.approx(truth[-1], abs=0.01)
    assert row.beta_se == pytest.approx(np.linalg.inv(information(truth))[-1, -1] ** 0.5, rel=0.01)
    assert (row.n_carriers, row.n_case_carriers) == (carriers, cases)
    assert row.n_control_carriers == carriers - cases


def cauchy(log10_pvalues):
    with mpmath.workdps(60):
        parts = [mpmath.cot(mpmath.pi * min(mpmath.mpf(10) ** x, 0.999)) for x in log10_pvalues]
        return float(mpmath.log10(mpmath.atan2(1, sum(parts) / len(parts)) / mpmath.pi))


def test_a_gene_combines_its_tests_at_any_depth(scan, exome):
    alleles = exome.genotypes.to_df(exome.few["G1_9", "M2"]).sum(axis=1)
    fitted = scan(exome.traits.assign(trait1=exome.traits["trait1"] + 20 * alleles))
    parts = fitted.details().dropna(subset="pvalue").groupby(["name", "phenotype"])["log10_pvalue"]
    genes = fitted.summary().set_index("phenotype", append=True)
    assert genes["log10_pvalue"].min() < -350
    np.testing.assert_allclose(genes["log10_pvalue"], parts.agg(cauchy)[genes.index], atol=1e-9)
    assert (genes["n_tests"] == parts.size()[genes.index]).all()
    for _, rows in genes.groupby("phenotype"):
        expected = stats.false_discovery_control(rows["pvalue"])
        np.testing.assert_allclose(rows["pvalue_adj"], expected, atol=1e-300)


def test_p_values_of_one_do_not_sink_a_gene():
    """Ten masks have one carrier each, who is a control, as 99 in 100 people are."""
    people = np.arange(5000)
    G = np.column_stack([people < 15, *(people == 100 + j for j in range(10))]) * 1.0
    sets = {("gene", j): [j] for j in range(11)}
    fitted = gt.RegionScan(**BURDEN).fit(G, (people >= 12) & (people < 62), sets=sets)
    best, *others = fitted.details()["pvalue"]
    assert min(others) > 0.4
    assert fitted.summary()["pvalue"].item() == pytest.approx(11 * best, rel=0.1)


def test_acat_v_takes_each_variant_under_the_sound_null():
    people = np.arange(5000)
    G, y = (people < 20)[:, None] * 1.0, (people >= 16) & (people < 66)
    row = gt.RegionScan(tests="acat-v").fit(G, y, sets={"gene": [0]}).details().iloc[0]
    fisher = stats.hypergeom(5000, 50, 20).sf(3)
    assert (row.null, row.status) == ("bernoulli", "ok")
    assert row.log10_pvalue_screen < -15
    assert fisher / 5 < row.pvalue < fisher
    named = gt.RegionScan(tests="acat-v", null="asymptotic").fit(G, y, sets={"gene": [0]})
    assert "unsafe" in named.summary()["status"].item()


def test_without_collapsing_skat_is_skat(scan, exome):
    options = {"tests": "skat", "collapse": 0, "weights": (0.5, 0.5)}
    rows = scan(exome.traits["trait0"], options=options).details().set_index("mask", append=True)
    skat = gt.SKAT(max_maf=0.01, weights=(0.5, 0.5), null="asymptotic", method="exact")
    skat.fit(exome.genotypes, exome.traits["trait0"], sets=exome.few, covariates=plain(exome))
    expected = skat.summary()["log10_pvalue"].to_dict()
    assert rows["log10_pvalue"].to_dict() == pytest.approx(expected, rel=1e-8)


def plain(exome):
    return exome.covariates.drop(columns="FID", errors="ignore")


def burden_of(exome, variants):
    calls = exome.genotypes.to_df(variants)
    return calls.loc[:, calls.mean() / 2 <= 0.01].max(axis=1)


def test_a_binary_prediction_is_an_offset_of_its_chromosome(scan, exome):
    y, loco = exome.diseases["disease0"], {"disease0": exome.loco["trait0"]}
    rows = scan(y, loco=loco, options=BURDEN).details().query("mask == 'M2'")
    for gene in ("G1_9", "G2_1"):
        offset = loco["disease0"][gene[1]].to_numpy(float)
        null = sm.GLM(y, sm.add_constant(plain(exome)), sm.families.Binomial(), offset).fit()
        pvalue = null.score_test(burden_of(exome, exome.few[gene, "M2"]).to_numpy()[:, None])[1]
        assert rows.loc[gene, "pvalue"] == pytest.approx(pvalue.item(), rel=1e-5)


@pytest.mark.parametrize("formula", [False, True])
def test_a_condition_is_a_covariate_and_leaves_the_masks(formula, scan, exome):
    y, lead = exome.traits["trait0"], "1:10008:C:T"
    covariates = (" + ".join(plain(exome)), exome.covariates) if formula else exome.covariates
    row = scan(y, condition=[lead], covariates=covariates, options=BURDEN).details("G1_0").iloc[1]
    calls = exome.genotypes.to_df(lead)
    others = burden_of(exome, [v for v in exome.few["G1_0", "M2"] if v != lead]).rename("burden")
    design = sm.add_constant(plain(exome)).join([calls.fillna(calls.mean()), others])
    assert row.beta == pytest.approx(sm.OLS(y, design).fit().params["burden"], rel=1e-8)


@pytest.mark.parametrize("options", [{}, DEFAULTS])
def test_a_phenotype_has_its_own_samples_and_ignores_the_others(options, scan, exome):
    y = exome.mixed.copy()
    y.iloc[::3, 0], y.iloc[1::4, 1] = np.nan, np.nan
    sets = {key: variants for key, variants in exome.few.items() if key[0] == "G1_9"}
    together = scan(y, sets=sets, options=options)
    assert together.n_samples_ == y.count().to_dict()
    for name, column in y.items():
        alone = scan(column.dropna(), sets=sets, options=options).details()
        pd.testing.assert_frame_equal(together.details().query(f"phenotype == {name!r}"), alone)


def test_the_minor_allele_is_that_of_the_phenotype_s_samples():
    rng = np.random.default_rng(0)
    G = np.where(np.arange(1000) < 300, 2.0, 0.0)[:, None]
    G[:2] = 1.0
    y = pd.DataFrame(rng.normal(size=(1000, 2)), columns=["all", "some"])
    y.loc[300:, "some"] = np.nan
    rows = gt.RegionScan(**BURDEN).fit(G, y, sets={"gene": [0]}).details()
    assert rows["n_carriers"].tolist() == [pd.NA, 2]
    assert rows["beta"].iloc[1] == pytest.approx(y["some"][:2].mean() - y["some"][2:].mean())


def test_given_frequencies_decide_the_cut_offs_but_not_the_singletons(scan, exome):
    variants = exome.few["G1_0", "M2"]
    given = pd.Series(0.3, variants).where(np.arange(len(variants)) >= 3, 0.9999)
    options = {"tests": "burden"}
    own, other = (scan(frequencies=f, options=options).details("G1_0") for f in (None, given))
    assert other["n_features"].tolist()[3:6] == [own["n_features"].iloc[3], 3, 3]


def test_rank_normalizing_leaves_a_binary_phenotype_alone(scan, exome):
    skewed = exome.mixed.assign(trait0=np.exp(exome.mixed["trait0"]))
    options = {"tests": "skat", "collapse": 0}
    ranked, raw = (scan(skewed, options=options | {"rank_normalize": r}) for r in (True, False))
    ranked, raw = (each.details("G1_0")["log10_pvalue"].to_numpy() for each in (ranked, raw))
    skat = gt.SKAT(max_maf=0.01, rank_normalize=True, null="asymptotic", method="exact")
    sets = {"gene": exome.few["G1_0", "M1"]}
    skat.fit(exome.genotypes, skewed["trait0"], sets=sets, covariates=plain(exome))
    assert ranked[0] == pytest.approx(skat.summary()["log10_pvalue"].item())
    assert (ranked[2:] == raw[2:]).all()


@pytest.mark.parametrize(("chromosome", "n_singletons"), [("chrX", 2), ("23", 2), ("7", 1)])
def test_a_male_s_copy_on_x_counts_once(chromosome, n_singletons, tmp_path):
    from bed_reader import to_bed

    calls = np.zeros((200, 3))
    calls[0, 0], calls[1, 1], calls[2:4, 2] = 2, 1, 2
    to_bed(tmp_path / "x.bed", calls, {"chromosome": [chromosome] * 3, "sid": list("abc")})
    y, X = np.random.default_rng(0).normal(size=200), gt.io.read_genotypes(tmp_path / "x.bed")
    loco = {"y": pd.DataFrame({"7": 0.0, "23": 0.0}, "0_" + X.samples)}
    test = gt.RegionScan(tests="burden", max_maf="singleton")
    row = test.fit(X, y, sets={"gene": list("abc")}, loco=loco).details().iloc[0]
    assert row.n_features == n_singletons
    assert row.beta == pytest.approx(np.polyfit(calls[:, 2 - n_singletons : 2].sum(1), y, 1)[0])


def test_the_variants_that_drive_a_gene(scan, exome):
    variant = exome.few["G2_9", "M2"][0]
    calls = exome.genotypes.to_df(variant)[variant]
    fitted = scan(exome.mixed.assign(trait0=exome.traits["trait1"] + 15 * calls.fillna(0)))
    table = fitted.contributions("G2_9", "trait0")
    assert table.index[0] == fitted.summary().loc["G2_9", "lead_variant"].iloc[0] == variant
    assert table["share"].sum() == pytest.approx(1)
    assert table["n_carriers"].iloc[0] == (calls > 0).sum()
    cases = fitted.contributions("G2_9", "disease0").loc[variant, "n_case_carriers"]
    assert cases == exome.mixed["disease0"][calls > 0].sum()
