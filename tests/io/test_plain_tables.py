"""A large plain table is read at once, and gives what it would line by line."""

import warnings

import numpy as np
import pandas as pd
import pytest

import genetests as gt
from genetests.io.text import _plain

ROWS = 2000
CHANGES = {
    "none": lambda cells: cells,
    "a missing value": lambda cells: [*cells[:2], "NA", *cells[3:]],
    "another spelling of it": lambda cells: [*cells[:2], "n/a", *cells[3:]],
    "a word": lambda cells: [*cells[:2], "high", *cells[3:]],
    "a short row": lambda cells: cells[:-1],
    "a long row": lambda cells: [*cells, "7"],
    "a total": lambda cells: ["Total", *cells[1:]],
    "a comment": lambda cells: ["# note"],
    "the header again": lambda cells: ["FID", "IID", "bmi", "sick", "site"],
    "no ID": lambda cells: [cells[0], "", *cells[2:]],
    "a code": lambda cells: [*cells[:2], "-9", "0", cells[4]],
    "quotes": lambda cells: [*cells[:4], '"north east"'],
}


def outcome(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return gt.io.read_table(path), [str(each.message) for each in caught]
        except gt.InputError as error:
            return pd.DataFrame(), str(error)


@pytest.mark.parametrize("sep", [" ", "\t", ","])
@pytest.mark.parametrize("change", CHANGES)
def test_both_ways_agree(change, sep, tmp_path, monkeypatch):
    rng, path, results = np.random.default_rng(0), tmp_path / "table.txt", []
    rows = [
        [f"f{i // 2}", f"{i:05}", f"{rng.normal():.6g}", str(1 + i % 2), "ab"[i % 3 > 0]]
        for i in range(ROWS)
    ]
    rows[1500] = CHANGES[change](rows[1500])
    path.write_text("".join(sep.join(r) + "\n" for r in [CHANGES["the header again"](0), *rows]))
    real = _plain.plain_columns
    monkeypatch.setattr(
        "genetests.io.text.plain_columns", lambda *a: results.append(real(*a)) or results[-1]
    )
    table, said = outcome(path)
    monkeypatch.setattr(_plain, "_FEWEST_BYTES", np.inf)
    expected, expected_said = outcome(path)
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    assert said == expected_said
    assert results[0] is not None or change not in ("none", "a missing value", "a code")


@pytest.mark.parametrize("cell", ["0.00000000000000000123", "-0.00131788422869951"])
def test_one_long_number_keeps_its_digits(cell, tmp_path):
    lines = ["IID x", f"first {cell}", *(f"s{i} 1.5" for i in range(5000))]
    (path := tmp_path / "long.txt").write_text("\n".join(lines))
    assert gt.io.read_table(path).loc["first", "x"] == float(cell)
