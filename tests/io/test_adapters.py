import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import anndata
import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from genetests import InputError
from genetests.io.matrices import _backed, _matrix, as_matrix
from tests.io.helpers import dense, everything

VALUES = np.random.default_rng(0).poisson(0.7, (23, 11)).astype(float)
ROWS, COLUMNS = np.array([0, 3, 4, 9, 22]), np.array([1, 2, 7, 10])


def backed(values, folder):
    anndata.AnnData(values).write_h5ad(folder / "x.h5ad")
    return anndata.read_h5ad(folder / "x.h5ad", backed="r")


def unsorted_with_repeats():
    """Every value is stored as two halves, in decreasing order of column."""
    flipped = sparse.csr_array(VALUES[:, ::-1] / 2)
    parts = np.repeat(flipped.data, 2), np.repeat(10 - flipped.indices, 2), 2 * flipped.indptr
    return sparse.csr_array(parts, shape=VALUES.shape)


DENSE = {
    "array": lambda _: VALUES,
    "fortran": lambda _: np.asfortranarray(VALUES),
    "strided": lambda _: np.repeat(VALUES, 2, axis=1)[:, ::2],
    "int8": lambda _: VALUES.astype(np.int8),
    "lists": lambda _: VALUES.tolist(),
    "objects": lambda _: VALUES.astype(object),
    "frame": lambda _: pd.DataFrame(VALUES),
    "mixed frame": lambda _: pd.DataFrame(VALUES).astype({1: "Int64", 2: "int8", 7: "Float32"}),
    "float32 anndata": lambda _: anndata.AnnData(VALUES.astype(np.float32)),
    "view": lambda _: anndata.AnnData(np.vstack([VALUES, VALUES]))[23:],
    "backed": lambda folder: backed(VALUES.astype(np.float32), folder),
    "dask": lambda _: anndata.AnnData(dask.array.from_array(VALUES, chunks=7)),
}
SPARSE = {
    "csr": lambda _: sparse.csr_matrix(VALUES.astype(np.float32)),
    "csc": lambda _: sparse.csc_array(VALUES),
    "coo": lambda _: sparse.coo_array(VALUES.astype(int)),
    "untidy csr": lambda _: unsorted_with_repeats(),
    "sparse frame": lambda _: pd.DataFrame(VALUES).astype(pd.SparseDtype(float, 0)),
    "sparse view": lambda _: anndata.AnnData(sparse.csr_matrix(np.vstack([VALUES, VALUES])))[23:],
    "backed csr": lambda folder: backed(sparse.csr_matrix(VALUES), folder),
    "backed csc": lambda folder: backed(sparse.csc_matrix(VALUES), folder),
}


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(_matrix, "TILE_VALUES", 40)


@pytest.mark.parametrize("kind", DENSE | SPARSE)
def test_every_kind_of_input_gives_the_same_values(kind, tmp_path):
    matrix = as_matrix((DENSE | SPARSE)[kind](tmp_path))
    tiled = np.full(VALUES.shape, np.nan)
    for rows, columns, tile in matrix._chunks():
        assert tile.has_canonical_format if kind in SPARSE else isinstance(tile, np.ndarray)
        tiled[rows, columns] = dense(tile)
    assert_array_equal(tiled, VALUES)

    with ThreadPoolExecutor(2) as pool:
        blocks = list(pool.map(matrix._read, [ROWS] * 2, [COLUMNS] * 2))
    for block in [*blocks, pickle.loads(pickle.dumps(matrix))._read(ROWS, COLUMNS)]:
        assert block.dtype == np.float64
        if kind in SPARSE:
            assert isinstance(block, sparse.csc_array)
            assert block.has_canonical_format
        else:
            assert block.flags.f_contiguous
        assert_array_equal(dense(block), VALUES[np.ix_(ROWS, COLUMNS)])
    assert matrix._read(ROWS, COLUMNS[:0]).shape == (5, 0)

    whole = matrix._read(np.arange(23), np.arange(11))
    (whole.data if kind in SPARSE else whole)[:] = -1
    assert_array_equal(everything(matrix), VALUES)


def test_the_input_keeps_its_order_of_storage():
    X = unsorted_with_repeats()
    indices = X.indices.copy()
    matrix = as_matrix(X)
    list(matrix._chunks())
    everything(matrix)
    assert_array_equal(X.indices, indices)


@pytest.mark.parametrize("wrap", [np.asarray, pd.DataFrame, anndata.AnnData])
def test_dense_values_are_not_copied(wrap):
    X = wrap(VALUES.astype(np.float32))
    ((_, _, tile),) = as_matrix(X)._chunks()
    assert np.shares_memory(tile, X.X if wrap is anndata.AnnData else np.asarray(X))


def test_a_sparse_matrix_is_never_made_dense():
    X = sparse.eye_array(100_000, format="csr")
    tracemalloc.start()
    block = as_matrix(X)._read(np.arange(1, 100_000), np.arange(0, 100_000, 50))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert block.sum() == 1999
    assert peak < 20e6


def test_a_backed_file_is_scanned_once(tmp_path, monkeypatch):
    scans, chunks = [], _backed.BackedMatrix._chunks
    monkeypatch.setattr(_backed.BackedMatrix, "_chunks", lambda m: scans.append(1) or chunks(m))
    matrix = as_matrix(backed(sparse.csr_matrix(VALUES), tmp_path))
    for column in range(11):
        matrix._read(ROWS, np.array([column]))
    assert len(scans) == 1


def test_missing_values_and_a_large_offset_survive():
    frame = pd.DataFrame(
        {
            "nullable": pd.array([1, None], "Int64"),
            "boolean": pd.array([None, True], "boolean"),
            "objects": pd.Series([None, 2.5], dtype=object),
            "sparse": pd.arrays.SparseArray([np.nan, 3.0]),
            "offset": [10**15 + 1, 10**15 + 2],
        }
    )
    expected = [[1, np.nan, np.nan, np.nan, 1e15 + 1], [np.nan, 1, 2.5, 3, 1e15 + 2]]
    assert_array_equal(everything(as_matrix(frame)), expected)
    assert_array_equal(everything(as_matrix(np.ma.masked_equal([[1, 9]], 9))), [[1, np.nan]])


@pytest.fixture
def adata():
    var = pd.DataFrame({"symbol": ["TP53", None, "MYC"]}, index=["e1", "e2", "e3"])
    adata = anndata.AnnData(np.array([[1.0, 2, 3], [4, 5, 6]]), var=var)
    adata.raw = adata.copy()
    adata = adata[:, 1:].copy()
    adata.layers["double"] = 2 * adata.X
    return adata


def test_layers_raw_and_symbols(adata):
    assert_array_equal(everything(as_matrix(adata, layer="double")), [[4, 6], [10, 12]])
    raw = as_matrix(adata, use_raw=True, gene_symbols="symbol")
    assert list(raw.features) == ["TP53", "e2", "MYC"]
    assert_array_equal(everything(raw), [[1, 2, 3], [4, 5, 6]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": "doubled"}, "Did you mean 'double'"),
        ({"gene_symbols": "Symbols"}, "Did you mean 'symbol'"),
        ({"layer": "double", "use_raw": True}, "not both"),
    ],
)
def test_mistaken_options(adata, options, message):
    with pytest.raises(InputError, match=message):
        as_matrix(adata, **options)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (pd.DataFrame({"a": [1, 2], "sex": ["F", "M"]}), "Column 'sex' .* holds 'F'"),
        (pd.DataFrame({"a": pd.Categorical([1, 2])}), "Column 'a' .* category"),
        (pd.DataFrame({"a": [1, 2]}, index=[7, "7"]), "duplicate sample IDs: '7'"),
        (pd.DataFrame(index=["a"]), "empty"),
        (np.ones(3), "shape is"),
        (np.ones((2, 2), complex), "real numbers"),
        ([[1], [1, 2]], "differ in length"),
        ("expression.csv", "not a str"),
    ],
)
def test_unusable_input(X, message):
    with pytest.raises(InputError, match=message):
        as_matrix(X)
