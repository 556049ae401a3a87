import bz2
import csv
import gzip
import io
import lzma
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

from genetests import GenetestsWarning, InputError
from genetests.io import read_matrix, read_sets, read_table
from tests.io.helpers import no_other_warnings, seeded

pytestmark = no_other_warnings

CLEAN = "sample,sex,weight\n01005,F,61.5\n007,M,NA\n12,F,1200.25\n"
EXPECTED = pd.DataFrame(
    {"sex": ["F", "M", "F"], "weight": [61.5, nan, 1200.25]},
    index=pd.Index(["01005", "007", "12"], name="sample"),
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAME_TABLE = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "  \t "),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "semicolons": SEMICOLONS,
    "grouped thousands": SEMICOLONS.replace("1200", "1.200"),
    "spaced thousands": SEMICOLONS.replace("1200", "1\u202f200"),
    "quoted thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "quoted decimal commas": CLEAN.replace("61.5", '"61,5"').replace("1200.25", '"1200,25" '),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "title": "Study 7, final\nMay 2021\n\n" + CLEAN,
    "padded title": "Study 7,,\n,,\n" + CLEAN,
    "title of as many words": "Weights of patients\n" + CLEAN.replace(",", " "),
    "group names": "Who,,Measured\n" + CLEAN,
    "comments": "# made by hand\n# a,b,c\n" + CLEAN + "# end\n",
    "commented header": "#" + CLEAN,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "empty rows": CLEAN.replace("\n007", "\n,,\n\n007") + ",,\n",
    "empty column": CLEAN.replace("\n", ",\n"),
    "joined files": CLEAN.replace("007", "sample,sex,weight\n007"),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_one_table_however_it_was_saved(write, form):
    pd.testing.assert_frame_equal(read_table(write(SAME_TABLE[form])), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("12,F", "12,f"), "'f' is read as 'F'"),
        (CLEAN + "Total,,1261.75\n", "Line 5 .* summary"),
        (CLEAN.replace("weight\n", "weight\n,,kg\n"), "no ID .* row 1 below"),
        (CLEAN.replace(",NA", ""), "shorter than the header, the first on line 3"),
    ],
)
def test_repairs_are_announced(write, text, message):
    with pytest.warns(GenetestsWarning, match=message):
        pd.testing.assert_frame_equal(read_table(write(text)), EXPECTED)


def test_a_workbook_as_people_lay_it_out(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    rows = [["Study 7"], [], ["sample", "sex", "weight"], [1005, "F", 61.5], ["007", "M ", "#N/A"]]
    for row in [*rows, [], [12.0, "F", 1200.25]]:
        sheet.append([None, *row])
    sheet["B4"].number_format = "00000"
    book.save(tmp_path / "t.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.xlsx"), EXPECTED)
    book.copy_worksheet(sheet).title = "old"
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(GenetestsWarning, match="sheet='old'"):
        read_table(tmp_path / "t.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.xlsx", sheet="old"), EXPECTED)
    with pytest.raises(InputError, match="Did you mean 'data'"):
        read_table(tmp_path / "t.xlsx", sheet="Data")


def test_code_pages(write):
    with pytest.warns(GenetestsWarning, match="Windows-1252: line 2 has 'a,Zürich'"):
        assert read_table(write("id,site\na,Zürich\n".encode("cp1252"))).site["a"] == "Zürich"
    path = write("id,site\na,Москва\n".encode("cp1251"))
    assert read_table(path, encoding="cp1251").site["a"] == "Москва"


def column(write, cells, header="sample", **options):
    text = f"{header}\tx\n" + "".join(f"s{row}\t{cell}\n" for row, cell in enumerate(cells))
    return read_table(write(text), **options)["x"]


@pytest.mark.parametrize("gap", ["", "NA", "na", "N/A", "NaN", "null", ".", "-", "?", "#N/A"])
def test_spellings_of_missing(write, gap):
    assert_array_equal(column(write, ["1", gap, "3"]), [1, nan, 3])
    assert column(write, ["a", gap, "b"]).isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    "cells",
    [["none", "drug"], ["+", "-"], ["AA", "Aa", "aa"], ["1_3", "1_5"], ["00123", "10456"]],
)
def test_labels_that_only_look_like_something_else(write, cells):
    assert column(write, cells).tolist() == cells


def test_unusual_numbers(write):
    cells = ["−1.5", "1E-300", "+2", ".5", "１２", "-inf", "1000000000.000001"]
    assert_array_equal(column(write, cells), [-1.5, 1e-300, 2, 0.5, 12, -np.inf, 1e9 + 1e-6])
    assert_array_equal(column(write, ["TRUE", "FALSE", "NA"]), [1, 0, nan])


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,668", 1668, 1.668), ("1.668", 1.668, 1668)]
)
def test_thousands_or_decimals_is_not_guessed(write, cell, point, comma):
    with pytest.raises(InputError, match=f"'{cell}', which could be a decimal"):
        column(write, ["424", cell])
    assert column(write, ["424", cell], decimal=".").iloc[1] == point
    assert column(write, ["424", cell], decimal=",").iloc[1] == comma


def test_a_word_among_numbers_is_pointed_out(write):
    with pytest.warns(GenetestsWarning, match="sample 's3' has '<5'"):
        assert column(write, ["7", "8", "9", "<5"]).iloc[3] == "<5"


def test_plink_codes(write):
    cells = ["1", "2", "0", "-9"]
    assert_array_equal(column(write, cells, "#IID"), [1, 2, 0, nan])  # until it is an outcome
    assert_array_equal(column(write, cells, "IID", plink_codes=False), [1, 2, 0, -9])
    assert_array_equal(column(write, cells, plink_codes=["x"]), [1, 2, nan, nan])
    assert_array_equal(column(write, ["0", "1", "-9"], "IID"), [0, 1, nan])
    assert_array_equal(column(write, ["0", "1.7", "-9.0"], "IID"), [0, 1.7, nan])
    with pytest.warns(GenetestsWarning, match="among similar values"):
        column(write, ["-8", "-9", "-10"], "IID")


def test_codes_outside_plink_tables(write):
    with pytest.warns(GenetestsWarning, match="read as numbers"):
        assert_array_equal(read_table(write("IID,x\na,0\nb,1\nc,2\n"))["x"], [0, 1, 2])
    with pytest.warns(GenetestsWarning, match="read as missing"):
        assert_array_equal(read_table(write("IID,x\na,-0.5\nb,-9\n"))["x"], [-0.5, nan])
    assert_array_equal(column(write, ["0", "1", "2"]), [0, 1, 2])
    assert_array_equal(column(write, ["-9", "-7", "3"]), [-9, -7, 3])
    with pytest.warns(GenetestsWarning, match="read as missing"):
        assert_array_equal(column(write, ["1", "2", "-9"]), [1, 2, nan])
    with pytest.warns(GenetestsWarning, match="-999, read as a number"):
        assert_array_equal(column(write, ["53", "-999"]), [53, -999])


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("FID IID x\n1 01 5\n1 02 6\n", ["01", "02"]),
        ("#FID IID\tx\n1 01\t5\n1 02\t6\n", ["01", "02"]),
        ('"x" "y"\n"01" 5 1\n"02" 6 1\n', ["01", "02"]),
        ("x\n01 5\n02 6\n", ["01", "02"]),
        (",x\n01,5\n02,6\n", ["01", "02"]),
        (",Sample ID,x\n0,a,5\n1,b,6\n", ["a", "b"]),
        ("x,patient\n5,a\n6,b\n", ["a", "b"]),
        (",sample,x\nAAAC-1,a,5\nAAAG-1,a,6\n", ["AAAC-1", "AAAG-1"]),
        ("id,x\n1e+05,5\n100001.0,6\n", ["100000", "100001"]),
        ("id,x\n12345678901234567890,5\n1E5,6\n", ["12345678901234567890", "1E5"]),
    ],
)
def test_the_ids_are_found(write, text, ids):
    assert read_table(write(text))["x"].to_dict() == dict(zip(ids, [5, 6], strict=True))


def test_plink_tables_without_a_header(write):
    with pytest.warns(GenetestsWarning, match="no header"):
        assert read_table(write("f a 1.5\nf b 2\n"))["PHENO1"].to_dict() == {"a": 1.5, "b": 2}
    assert read_table(write("f a 0 0 1 2\n", "x.fam")).loc["a", "PHENO1"] == 2


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("id,x\n", {}, "no samples"),
        ("id,x\n,1\n", {}, "no samples|empty"),
        ("a,1\nb,2\n", {}, "no header"),
        ("id:x\na:1\n", {}, "one column"),
        (CLEAN + "007,F,1\n", {}, "duplicate sample IDs: '007'"),
        ("id,x,x\na,1,2\n", {}, "two different columns named 'x'"),
        (CLEAN.replace("61.5", "61,5"), {}, "Line 2 .* 4 cells"),
        (CLEAN.replace(",", " ").replace(" M", ""), {}, "Line 3 .* 2 cells"),
        (CLEAN.replace("61.5", '"61.5'), {}, "Line 2 .* quotation mark"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], {}, "Cannot read"),
        (b"\x01\x02\x00\x03" * 9, {}, "not a text file"),
        (b"\xd0\xcf\x11\xe0", {}, "Save it as .xlsx"),
        (b"PK\x03\x04", {}, "not an intact"),
        (CLEAN, {"id_column": "Sample"}, "Did you mean 'sample'"),
        (CLEAN, {"plink_codes": ["Sex"]}, "Did you mean 'sex'"),
        (CLEAN, {"encoding": "klingon"}, "klingon"),
    ],
)
def test_faults_are_named(write, content, options, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content), **options)


@seeded
@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from(["case", "a, b", "x;y", 'say "hi"', "two words", "é", "a|b"]),
            st.none() | st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
        max_size=70,
    ),
    sep=st.sampled_from(",;\t |"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(["", "Cohort\n", "Cohort 2\n\n", "# by hand\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_what_is_written_is_read(tmp_path_factory, rows, sep, decimal, quoting, title, encoding):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=sep, quoting=quoting)
    writer.writerow(["animal", "group", "value"])
    for number, (label, value) in enumerate(rows):
        cell = "NA" if value is None else f"{value:.17e}".replace(".", decimal)
        writer.writerow([f"{number:04}", label, cell])
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_bytes((title + text.getvalue()).encode(encoding))
    table = read_table(path, plink_codes=False)
    assert list(table.index) == [f"{number:04}" for number in range(len(rows))]
    assert list(table["group"]) == [label for label, _ in rows]
    assert_array_equal(table["value"], np.array([value for _, value in rows], float))


PIECES = [*',;\t \n\n\n"#', "1", "2.5", "1,234", "NA", "a", "IID", "FID", "var", "source", "target"]


@settings(seeded, max_examples=300)
@given(
    st.lists(st.sampled_from(PIECES), max_size=30).map("".join),
    st.sampled_from([".txt", ".gmt", ".bed", ".fam"]),
)
def test_any_text_is_read_or_refused_with_a_reason(tmp_path_factory, text, ending):
    path = tmp_path_factory.getbasetemp() / f"any{ending}"
    path.write_text(text)
    for reader in (read_table, read_matrix, read_sets):
        with warnings.catch_warnings(action="ignore", category=GenetestsWarning):
            try:
                outcome = reader(path)
            except InputError as error:
                outcome = path.name in str(error) and [error]
        assert len(outcome)
