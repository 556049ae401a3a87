import numpy as np
import pytest
from bed_reader import open_bed, to_bed
from numpy.testing import assert_array_equal

from genetests import InputError
from genetests.io import read_genotypes
from genetests.io.matrices import _matrix
from tests.io.helpers import MICE


def check_against_bed_reader(path, rows, columns):
    expected = open_bed(path).read((rows, columns), dtype="float64")
    for column in expected.T:
        called = column[~np.isnan(column)]
        if len(called) and called.mean() > 1:
            column[:] = 2 - column
    carriers = read_genotypes(path)._read_carriers(rows, columns)
    assert_array_equal(carriers.toarray(), expected)
    assert carriers.nnz == np.count_nonzero(expected)
    assert carriers.has_canonical_format
    assert carriers.dtype == np.float64


@pytest.mark.parametrize("n_samples", [1, 2, 3, 4, 5, 31, 32, 33, 63, 64, 65, 127, 1001])
def test_every_length_of_the_last_word(tmp_path, n_samples):
    rng = np.random.default_rng(n_samples)
    calls = rng.binomial(2, rng.choice([0, 0.01, 0.5, 0.99, 1], 60), (n_samples, 60)).astype(float)
    calls[rng.random(calls.shape) < rng.choice([0, 0.1, 1], 60)] = np.nan
    to_bed(tmp_path / "x.bed", calls)
    check_against_bed_reader(tmp_path / "x.bed", np.arange(n_samples), np.arange(60))
    rows = np.unique(rng.integers(n_samples, size=n_samples // 2 + 1))
    check_against_bed_reader(tmp_path / "x.bed", rows, np.unique(rng.integers(60, size=30)))


def test_the_mice_in_several_slices(monkeypatch):
    monkeypatch.setattr(_matrix, "TILE_VALUES", 20_000)
    rows = np.sort(np.random.default_rng(0).choice(1940, 1410, replace=False))
    check_against_bed_reader(MICE / "mouse_hs1940.bed", rows, np.r_[0:300, 9000:12226:7, 12225])


def test_gaps_that_are_read_past_and_gaps_that_are_skipped():
    columns = np.cumsum(np.random.default_rng(0).integers(1, 20, 500))
    check_against_bed_reader(MICE / "mouse_hs1940.bed", np.arange(1940), columns)
    check_against_bed_reader(MICE / "mouse_hs1940.bed", np.arange(1940), np.array([5, 7, 6, 6, 0]))


def test_a_file_that_shrinks_while_open(data):
    genotypes = read_genotypes(data / "calls.bed")
    genotypes.path.write_bytes(genotypes.path.read_bytes()[:-1])
    with pytest.raises(InputError, match="has changed"):
        genotypes._read_carriers(np.arange(5), np.arange(5))
