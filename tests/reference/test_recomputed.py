"""The script that recomputes the reference values: its tails, and its verdict on the files."""

import importlib.util
import shutil
from pathlib import Path

import mpmath as mp
import numpy as np
import pandas as pd
import pytest

FOLDER = Path(__file__).parent
SCRIPT = FOLDER.parents[1] / "scripts" / "recompute_references.py"

spec = importlib.util.spec_from_file_location(SCRIPT.stem, SCRIPT)
script = importlib.util.module_from_spec(spec)
spec.loader.exec_module(script)


def log10_of(p):
    return pytest.approx(float(mp.log10(p)), rel=0, abs=1e-9)


def chi_square_tail(x, df):
    return mp.gammainc(df / 2, x / 2, regularized=True)


def f_tail(x, df1, df2):
    return mp.betainc(df2 / 2, df1 / 2, 0, df2 / (df2 + df1 * x), regularized=True)


def test_a_slice_of_every_analysis_agrees(capsys):
    assert script.main(["--every", "100"]) == 0
    lines = capsys.readouterr().out.splitlines()[1:]
    assert sorted(line.split()[0] for line in lines) == sorted(script.ANALYSES)


@pytest.mark.parametrize("error", [2e-6, -2e-6, np.nan])
def test_a_falsified_value_fails(error, tmp_path, capsys):
    folder = shutil.copytree(FOLDER, tmp_path / "reference")
    table = pd.read_csv(folder / "ratio.csv.gz", index_col="gene")
    table.loc["CD3D", "asymptotic"] += error
    table.to_csv(folder / "ratio.csv.gz")
    analyses = ["ratio;asymptotic", "ratio;studentized"]
    assert script.main([*analyses, "--every", "1000", "--reference", str(folder)]) == 1
    assert capsys.readouterr().out.count("CD3D: stored") == 1


@pytest.mark.parametrize("df", [1, 2, 7, 120])
@pytest.mark.parametrize("x", [1e-4, 3, 150, 2000, 1e5])
def test_equal_weights_give_the_chi_square_tail(x, df):
    assert script.log10_quadratic_tail([0.25] * df, x / 4) == log10_of(chi_square_tail(x, df))


@pytest.mark.parametrize(("df1", "df2"), [(1, 1), (1, 120), (20, 100), (119, 2)])
@pytest.mark.parametrize("x", [0.01, 2, 1e3, 1e12])
def test_weights_of_both_signs_give_the_f_tail(x, df1, df2):
    weights = [1 / df1] * df1 + [-x / df2] * df2
    assert script.log10_quadratic_tail(weights) == log10_of(f_tail(x, df1, df2))


@pytest.mark.parametrize("df", [None, 126])
@pytest.mark.parametrize("ratio", [1.0001, 0.9, 3])
def test_cones_far_from_the_axes_are_half_planes(ratio, df):
    mean, se_x, se_y = 200, 1, 2
    squares = [(mean * (c - 1)) ** 2 / (se_y**2 + (c * se_x) ** 2) for c in (ratio, 1 / ratio)]
    p = sum(f_tail(z2, 1, df) if df else chi_square_tail(z2, 1) for z2 in squares) / 2
    assert script.log10_ratio_tail(ratio, mean, se_x, se_y, df) == log10_of(p)


@pytest.mark.parametrize("df", [None, 5])
def test_cones_about_the_origin_take_their_share_of_the_right_angle(df):
    share = 2 * mp.atan(1 / 3) / (mp.pi / 2)
    assert script.log10_ratio_tail(3, 1e-12, 1, 1, df) == log10_of(share)


@pytest.mark.parametrize(
    ("integrand", "complaint"),
    [(lambda u: 1 / (1 + u**2), "decay"), (lambda u: np.exp(-u) * abs(u - 0.3), "converge")],
    ids=["heavy tail", "kink"],
)
def test_the_quadrature_refuses_what_it_cannot_integrate(integrand, complaint):
    with pytest.raises(ArithmeticError, match=complaint):
        script.integral_to_infinity(integrand)


def test_cones_lost_to_rounding_are_refused():
    with pytest.raises(ArithmeticError, match="cones"):
        script.log10_ratio_tail(1e12, 1, 1, 1)
