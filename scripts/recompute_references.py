"""Recompute the log10 p-values in tests/reference from the raw data, and compare.

    python scripts/recompute_references.py [--every N] [ANALYSIS ...]

Nothing here comes from the package, so that the two can check each other. No file is written.
"""

import argparse
import gzip
import sys
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import mpmath as mp
import numpy as np
import pandas as pd
import statsmodels.api as sm
from bed_reader import open_bed
from scipy import linalg, optimize, stats

ROOT = Path(__file__).parents[1]
LEUKEMIA = ROOT / "genetests" / "datasets" / "data"
MICE = ROOT / "datasets" / "mice"
REFERENCE = ROOT / "tests" / "reference"

RTOL = 1e-10  # Of every integral.
TOLERANCE = 5e-7 + 1e-9  # Half of the sixth decimal, and room for the error of this script.
# The stored kinship rows are those of a heritability up to 2.2e-7 below the REML estimate,
# and log10 p moves at most 5.8 times as much as the heritability does.
KINSHIP_TOLERANCE = TOLERANCE + 2.2e-7 * 5.8


# Tails


def log10_quadratic_tail(weights, threshold=0.0):
    """log10 P(Σ wᵢχ²₁ ≥ q), for positive weights, or for weights of both signs and q = 0.

    With M(s) = Π (1 − 2wᵢs)^(−1/2), p = ∫ M(s) exp(−sq) / s ds / 2πi on any upward contour
    between the pole at 0 and the first branch point. Crossing at the saddle point leaves no
    cancellation, and the integrand's value there is taken out as a logarithm.
    """
    weights, threshold = np.asarray(weights) / np.max(weights), threshold / np.max(weights)

    def slope(s):
        return np.sum(weights / (1 - 2 * weights * s)) - threshold - 1 / s

    saddle = optimize.brentq(slope, 1e-15, 0.5 - 1e-15, xtol=1e-16)
    log_peak = -np.log1p(-2 * weights * saddle).sum() / 2 - saddle * threshold - np.log(saddle)
    rates = 2 * weights / (1 - 2 * weights * saddle)
    width = (rates @ rates / 2 + saddle**-2) ** -0.5
    # On a vertical line exp(−sq) oscillates for ever; on a hyperbola to the right it decays.
    bend = 0.5 if threshold > 0 else 0.0

    def integrand(u):
        z = width * (1j * mp.fp.sinh(u) + bend * (mp.fp.cosh(u) - 1))
        dz = 1j * mp.fp.cosh(u) + bend * mp.fp.sinh(u)  # Over `width`, so that it starts at 1.
        log_mgf = -np.log(1 - z * rates).sum() / 2
        return np.exp(log_mgf - z * threshold) / (1 + z / saddle) * dz / 1j

    return (log_peak + np.log(integral_to_infinity(integrand) * width / np.pi)) / np.log(10)


def integral_to_infinity(f):
    """Re ∫₀^∞ f by mpmath, a unit at a time until |f| has died away.

    Nothing cancels, so its double-precision context is enough, and a hundred times as fast.
    """
    total = error = 0.0
    for start in range(80):
        part, doubt = mp.fp.quad(lambda u: float(f(u).real), [start, start + 1], error=True)
        total, error = total + part, error + doubt
        if abs(f(start + 1)) < 1e-3 * RTOL * total:
            if not error < RTOL * total:
                raise ArithmeticError("The quadrature does not converge.")
            return total
    raise ArithmeticError("The integrand does not decay.")


def shadow(distance, angle, df):
    """The mass behind a ray, seen from the centre of a standard bivariate normal or Student law.

    The ray starts at `distance` from the centre, and misses it by an acute `angle`. Craig's
    formula is ∫₀^(π − angle) G(h / sin φ) dφ / 2π, where h is the ray's closest approach and
    G(r) the mass beyond radius r. Returns the mass and an estimate of its error.
    """

    def beyond(radius):
        return mp.exp(-(radius**2) / 2) if df is None else (1 + radius**2 / df) ** (-df / 2)

    nearest = distance * mp.sin(angle)
    peak = beyond(nearest)  # mp.quad controls the absolute error, so the integrand peaks at 1.
    limits = [0, mp.pi / 2, mp.pi - angle]
    integral, error = mp.quad(lambda phi: beyond(nearest / mp.sin(phi)) / peak, limits, error=True)
    return integral * peak / (2 * mp.pi), error * peak / (2 * mp.pi)


def log10_ratio_tail(ratio, mean, se_x, se_y, df=None):
    """log10 P(|log Y/X| ≥ |log ratio| given X, Y > 0), for (X, Y) normal or Student about `mean`.

    In units of the standard errors, each of the two cones is the shadow of its ray Y = cX less
    the shadow of an axis, and the positive quadrant is what the two axes leave unshadowed.
    """
    distance = mp.hypot(mean / se_x, mean / se_y)

    def behind(x, y):
        angle = mp.atan2(y / se_y, x / se_x) - mp.atan2(1 / se_y, 1 / se_x)
        return np.array(shadow(distance, abs(angle), df))

    rays, ray_error = behind(1, ratio) + behind(ratio, 1)
    axes, axis_error = behind(1, 0) + behind(0, 1)
    if not ray_error + axis_error + mp.eps * rays < RTOL * (rays - axes):
        raise ArithmeticError("The integrals over the cones do not converge.")
    return float(mp.log10((rays - axes) / (1 - axes)))


# Data


@cache
def leukemia():
    """The clinical table and the expression, both by patient."""
    read = partial(pd.read_csv, index_col="sample", converters={"sample": str})
    patients = read(LEUKEMIA / "samples.csv")
    patients["male"] = patients["sex"].map({"F": 0, "M": 1})
    patients["tcell"] = patients["lineage"].map({"B": 0, "T": 1})
    return patients, read(LEUKEMIA / "expression.csv.gz").loc[patients.index].copy()


@cache
def gene_sets():
    with gzip.open(LEUKEMIA / "go.gmt.gz", "rt", encoding="utf-8") as file:
        return {name: genes for name, _, *genes in (line.rstrip().split("\t") for line in file)}


@cache
def mice(trait):
    """The phenotypes and the minor allele counts of the mice that have the trait."""
    phenotypes = pd.read_csv(MICE / "phenotypes.csv", index_col="IID").dropna(subset=trait)
    phenotypes["male"] = phenotypes["sex"].map({"F": 0, "M": 1})
    with open_bed(MICE / "mouse_hs1940.bed", num_threads=1) as bed:
        counts = pd.DataFrame(bed.read(dtype="float64"), bed.iid, bed.sid).loc[phenotypes.index]
    minor = np.where(counts.mean() > 1, 2 - counts, counts)
    return phenotypes, pd.DataFrame(minor, counts.index, counts.columns)


@cache
def windows():
    table = pd.read_csv(MICE / "windows.setid", sep=" ", names=["window", "snp"])
    return table.groupby("window")["snp"].agg(list)


# Null models


class Null(NamedTuple):
    """Scaled residuals, which are N(0, root root') under the null."""

    residuals: np.ndarray
    root: np.ndarray


def design(samples, covariates):
    return sm.add_constant(samples[covariates].to_numpy(float))


def linear_null(y, X):
    fit = sm.OLS(y, X).fit()
    return Null(fit.resid / np.sqrt(fit.scale), linalg.null_space(X.T))


def logistic_null(y, X):
    """y − μ has the covariance W − WX(X'WX)⁻¹X'W, with W = diag μ(1 − μ)."""
    fit = sm.Logit(y, X).fit(tol=1e-13, disp=False)
    if not fit.mle_retvals["converged"]:
        raise ArithmeticError("The logistic fit does not converge.")
    mu = fit.predict()
    sd = np.sqrt(mu * (1 - mu))[:, None]
    return Null(y - mu, sd * linalg.null_space((sd * X).T))


def mixed_null(y, X, kinship):
    """Py has the covariance P, the REML projection for var y = σ²(hK + (1 − h)I)."""
    contrasts = linalg.null_space(X.T)
    spectrum, rotation = np.linalg.eigh(contrasts.T @ kinship @ contrasts)
    contrasts = contrasts @ rotation
    z = contrasts.T @ y  # Independent, and their likelihood is the restricted likelihood.

    def variances(h):
        shape = h * spectrum + 1 - h
        return shape * np.mean(z**2 / shape)

    def reml_score(h):
        v = variances(h)
        return np.sum((spectrum - 1) / v * (z**2 / v - 1))

    v = variances(optimize.brentq(reml_score, 0, 0.99, xtol=1e-14))
    return Null(contrasts @ (z / v), contrasts / np.sqrt(v))


def kinship_null(y, X):
    """The mixed model for cd8, with K = ZZ'/m from the m standardized SNPs of the windows."""
    Z = mice("cd8")[1][windows().explode()].to_numpy()
    Z = stats.zscore(Z[:, np.ptp(Z, axis=0) > 0], ddof=1)
    return mixed_null(y, X, Z @ Z.T / Z.shape[1])


# Columns whose inner products are the kernel


def unchanged(Z):
    return Z


def with_sum(Z):
    return np.column_stack([Z, Z.sum(axis=1)])


def beta_weighted(G):
    return G * stats.beta.pdf(G.mean(axis=0) / 2, 1, 25)


def burden(G):
    return beta_weighted(G).sum(axis=1, keepdims=True)


def identity_by_state(G):
    """2 − |g − g'| counts the questions g ≥ 1 and g ≥ 2 on which two genotypes agree."""
    return np.hstack([G >= 1, G < 1, G >= 2, G < 2]).astype(float)


# Analyses, each of which yields a log10 p-value for each name


def global_test(names, outcome, covariates, columns=unchanged, fit_null=linear_null):
    """P(r'(K − SD)r ≥ 0) at the observed S = r'Kr / r'Dr, with K = Z̃Z̃'.

    D is the identity in the linear model, and the diagonal of K in the logistic one.
    """
    patients, expression = leukemia()
    patients = patients.dropna(subset=[outcome, *covariates])
    expression = expression.loc[patients.index]
    y, X = patients[outcome].to_numpy(float), design(patients, covariates)
    r, root = fit_null(y, X)
    is_logistic = fit_null is logistic_null
    w = (y - r) * (1 - y + r) if is_logistic else np.ones(len(y))
    for name in names:
        Z = columns(expression[gene_sets()[name]].to_numpy())
        Z = Z - X @ np.linalg.solve(X.T * w @ X, X.T * w @ Z)
        K = Z @ Z.T
        D = np.diag(np.diag(K)) if is_logistic else np.eye(len(y))
        S = (r @ K @ r) / (r @ D @ r)
        yield log10_quadratic_tail(np.linalg.eigvalsh(root.T @ (K - S * D) @ root))


def skat(names, trait, columns=unchanged, fit_null=linear_null):
    """P(Σ λᵢχ²₁ ≥ ‖Z'r‖²), where λ are the eigenvalues of the covariance of Z'r."""
    phenotypes, genotypes = mice(trait)
    r, root = fit_null(phenotypes[trait].to_numpy(), design(phenotypes, ["male"]))
    for name in names:
        Z = columns(genotypes[windows()[name]].to_numpy())
        yield log10_quadratic_tail(linalg.svdvals(root.T @ Z) ** 2, np.sum((Z.T @ r) ** 2))


def ratio_test(genes, studentized):
    """T over B lineage, with both means centred on the grand mean and the variance pooled."""
    patients, expression = leukemia()
    for gene in genes:
        values = expression[gene]
        b, t = values[patients["tcell"] == 0], values[patients["tcell"] == 1]
        df = len(values) - 2
        variance = ((len(b) - 1) * b.var() + (len(t) - 1) * t.var()) / df
        errors = np.sqrt(variance / len(b)), np.sqrt(variance / len(t))
        ratio = t.mean() / b.mean()
        yield log10_ratio_tail(ratio, values.mean(), *errors, df if studentized else None)


on_age = partial(global_test, outcome="age", covariates=["male"])
on_lineage = partial(global_test, outcome="tcell", covariates=["male", "age"])
on_cd8 = partial(skat, trait="cd8")

ANALYSES = {
    "age~sex": on_age,
    "age~sex;directional": partial(on_age, columns=with_sum),
    "age~sex;standardize": partial(on_age, columns=stats.zscore),
    "tcell~sex+age": on_lineage,
    "lineage~sex+age": partial(on_lineage, fit_null=logistic_null),
    "cd8;flat": on_cd8,
    "cd8;beta": partial(on_cd8, columns=beta_weighted),
    "cd8_high;beta": partial(skat, trait="cd8_high", columns=beta_weighted, fit_null=logistic_null),
    "cd8;beta;burden": partial(on_cd8, columns=burden),
    "cd8;ibs": partial(on_cd8, columns=identity_by_state),
    "cd8;flat;kinship": partial(on_cd8, fit_null=kinship_null),
    "ratio;asymptotic": partial(ratio_test, studentized=False),
    "ratio;studentized": partial(ratio_test, studentized=True),
}


# Comparison


def stored_values(folder):
    """Analysis → its stored log10 p-values by set or gene, for those that have any."""
    stored = {}
    for file in ("globaltest.csv.gz", "skat.csv.gz"):
        table = pd.read_csv(folder / file, index_col="set")
        columns = table.groupby("analysis", sort=False)["true_log10_pvalue"]
        stored |= {analysis: values for analysis, values in columns if values.notna().any()}
    ratios = pd.read_csv(folder / "ratio.csv.gz", index_col="gene")
    return stored | {f"ratio;{null}": ratios[null] for null in ("asymptotic", "studentized")}


def agrees(analysis, stored):
    """Print the analysis's line of the table, and below it every row that is out of tolerance."""
    recomputed = pd.Series(ANALYSES[analysis](stored.index), stored.index)
    difference = (recomputed - stored).abs()
    print(f"{analysis:<20} {len(stored):>6} {difference.max(skipna=False):>19.3e}", flush=True)
    tolerance = KINSHIP_TOLERANCE if analysis == "cd8;flat;kinship" else TOLERANCE
    wrong = stored.index[~(difference <= tolerance)]  # NaN is wrong too.
    for name in wrong:
        print(f"  {name}: stored {stored[name]:.6f}, recomputed {recomputed[name]:.9f}")
    return wrong.empty


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("analyses", nargs="*", help=f"any of {', '.join(ANALYSES)}; all by default")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth row")
    parser.add_argument("--reference", type=Path, default=REFERENCE, help="the folder to check")
    options = parser.parse_args(arguments)
    if options.every < 1:
        parser.error("--every must be at least 1")
    if unknown := set(options.analyses) - set(ANALYSES):
        parser.error(f"unknown analyses: {', '.join(sorted(unknown))}")

    stored = stored_values(options.reference)
    print(f"{'analysis':<20} {'rows':>6} {'largest difference':>19}")
    analyses = options.analyses or list(stored)
    verdicts = [agrees(name, stored[name].iloc[:: options.every]) for name in analyses]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
