"""What we put in place of numba's own code must do what Python and NumPy do."""

import itertools
import math
import pickle
import sys
import tracemalloc

import numba
import numpy as np
import pytest
from scipy import stats

from genetests._utils import eigh, eigvalsh, gram_eigenvalues, inner, jit, new_stream
from genetests._utils.compiling import _decorators
from genetests.tails.exact import log_quadratic_tail
from genetests.tails.shapes import fill_with_normals


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def test_min_and_max_are_pythons():
    def extremes(a, b, c):
        return min(a, b), max(a, b), min(a, b, c), max(c, 2), max(np.uint32(c + 5), np.uint32(4))

    values, compiled = [-math.inf, -1.5, 0.0, 2.0, math.nan], jit(extremes)
    for arguments in itertools.product(values, values, [-3, 3]):
        np.testing.assert_equal(compiled(*arguments), extremes(*arguments))


def test_new_arrays_are_numpys():
    def arrays(n, like):
        return (
            np.zeros(n),
            np.ones((n, np.int32(2)), np.uint8),
            np.full((2, n, 3), -1),
            np.full(like.shape, 0.5, like.dtype),
            np.ones(n, np.bool_),
            np.empty((0, n), np.int32),
        )

    compiled, like = jit(arrays), np.empty((2, 4), np.float32)
    for ours, theirs in zip(compiled(5, like), arrays(5, like), strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)
    with pytest.raises(ValueError, match="negative"):
        compiled(-1, like)
    with pytest.raises(MemoryError):
        compiled(2**50, like)


def test_views_are_numpys():
    def views(cube, i, a, b):
        line = cube[i, 1]
        return cube[i], line, cube[a:b], cube[i, a:], cube[0, i, :b], line[a:b], line[1:], cube[:]

    compiled, cube = jit(views), np.arange(60, dtype=np.int32).reshape(3, 4, 5)
    for arguments in itertools.product([-3, -1, 0, 2], *[[-9, -2, 0, 1, 3, 9]] * 2):
        for ours, theirs in zip(compiled(cube, *arguments), views(cube, *arguments), strict=True):
            np.testing.assert_array_equal(ours, theirs, strict=True)
            assert not theirs.size or ours.__array_interface__ == theirs.__array_interface__


def test_the_underscore_takes_any_type():
    def count(pair):
        _, total = pair
        _, step = pair
        for _ in range(3):
            total += step
        return total

    assert jit(count)((np.ones(2), 5)) == 20


def test_a_generator_gives_its_own_draws_and_moves_on():
    def draws(rng):
        first = rng.random(), rng.standard_normal(), rng.standard_exponential()
        return first, rng.standard_gamma(2.5), rng.chisquare(3), rng.poisson(40.0)

    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)
    bits = ours.bit_generator
    references = sys.getrefcount(bits)
    assert jit(draws)(ours) == draws(theirs)
    assert ours.random() == theirs.random()
    assert sys.getrefcount(bits) == references


@inner
def last_of(row):
    return row[1:][-1]


@inner
def tail_of(row):
    return row[1:]


def test_subroutines_neither_leak_nor_free_an_array():
    @jit
    def total(table):
        return last_of(table[0]) + tail_of(table[1])[0], tail_of(row=table[1])

    table = np.arange(6.0).reshape(2, 3)
    references = sys.getrefcount(table)
    for _ in range(3):
        value, view = total(table)
        assert (value, view.tolist()) == (6.0, [4.0, 5.0])
    del view
    assert sys.getrefcount(table) == references


def test_a_kernel_travels_by_its_name():
    assert pickle.loads(pickle.dumps(log_quadratic_tail)) is log_quadratic_tail


@pytest.mark.parametrize(("cache", "advice"), [("a", "Later runs"), ("file/a", "NUMBA_CACHE_DIR")])
def test_long_compiling_is_told_once(cache, advice, tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / cache))
    monkeypatch.setattr(_decorators.Compiled, "_seconds_compiling", 0.0)
    monkeypatch.setattr(_decorators, "_MOMENT", 1e-9)
    assert (jit(lambda x: x + 1)(1), jit(lambda x: x + 2)(1)) == (2, 3)
    (message,) = caplog.messages
    assert advice in message


@pytest.mark.parametrize("n", [0, 1, 7, 60, 250])
def test_eigenvalues_and_vectors(n):
    values = np.linspace(-1.0, 3.0, n)
    axes = np.linalg.qr(np.random.default_rng(n).normal(size=(n, n)))[0]
    matrix = axes * values @ axes.T
    np.testing.assert_allclose(eigvalsh(matrix), values, atol=1e-12)
    found, vectors = eigh(matrix)
    np.testing.assert_allclose(vectors * found @ vectors.T, matrix, atol=1e-12)


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (40, 3), (9, 9)])
def test_eigenvalues_of_the_smaller_gram_matrix(shape):
    factor = np.random.default_rng(0).normal(size=shape)
    squares = np.linalg.svd(factor, compute_uv=False)[::-1] ** 2
    np.testing.assert_allclose(gram_eigenvalues(factor), squares, rtol=1e-9)


def test_a_matrix_with_nan_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        eigvalsh(np.array([[1.0, 0.0], [math.nan, 1.0]]))


def test_the_ziggurat_is_normal_out_to_its_tails():
    @jit
    def normals(n, rng):
        values = np.empty(n)
        fill_with_normals(values, new_stream(rng), rng)
        return values

    values = normals(20_000_000, np.random.default_rng(0))
    edges = np.array([-np.inf, *np.linspace(-4.6, 4.6, 185), np.inf])
    counts = np.bincount(np.clip(np.floor(values * 20.0 + 93.0), 0, 185).astype(int))
    assert stats.chisquare(counts, values.size * np.diff(stats.norm.cdf(edges))).pvalue > 1e-3
    squares = values[:1_000_000] ** 2
    assert abs(np.corrcoef(squares[1:], squares[:-1])[0, 1]) < 4e-3


def test_loops_indices_and_arithmetic_are_pythons():
    def mixed(cube, start, stop, step, x):
        total, count, z = 0.0, 0, complex(x, 1.0)
        for i in range(start, stop, step):
            total += cube[i, -1, np.uint8(2)] * (i - x) / 4
            cube[0, i % 3, i] = count * 3 - i
            count += 1 + (i >= x) + 2 * (x == i) + 4 * (x < 0.5) + 8 * (i <= 1) + 16 * (x > total)
            z *= complex(0.5, i)
        return total, count, z

    compiled = jit(mixed)
    for bounds in [(0, 4, 1), (3, -5, -1), (-4, 4, 3), (2, 2, 1), (1, 3, -1)]:
        for x, dtype in [(1.0, np.float64), (math.nan, np.float64), (-2.5, np.int32)]:
            ours, theirs = (np.arange(48, dtype=dtype).reshape(4, 3, 4) for _ in range(2))
            np.testing.assert_equal(compiled(ours, *bounds, x), mixed(theirs, *bounds, x))
            np.testing.assert_array_equal(ours, theirs)
    with pytest.raises(ValueError, match="must not be zero"):
        compiled(ours, 0, 1, 0, 1.0)


@pytest.mark.parametrize("scale", [1e-300, 1e-150, 1.0, 1e150, 1e300])
@pytest.mark.parametrize("seed", range(8))
def test_eigenvalues_of_awkward_matrices(seed, scale):
    """Graded, clustered, of low rank, with zeros on the diagonal, and falling apart into blocks."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 80)
    axes, noise = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.normal(size=(n, n))
    grades, band = 10.0 ** rng.uniform(-30, 0, n), np.eye(n, k=1) + np.eye(n, k=-1)
    matrices = [
        (noise + noise.T) * np.outer(grades, grades),
        axes * (1.0 + 1e-13 * rng.integers(3, size=n)) @ axes.T,
        noise[:, :2] @ noise[:, :2].T,
        band,
        band + np.diag(np.abs(np.arange(n) - n // 2)),  # Wilkinson's
        np.kron(np.eye(n), [[0.0, 1.0], [1.0, 0.0]]),
        np.ones((n, n)),
        np.zeros((n, n)),
    ]
    for matrix in matrices:
        matrix = matrix / max(np.abs(matrix).max(), 1e-300)
        truth = np.linalg.eigvalsh(matrix)
        error = np.abs(eigvalsh(matrix * scale) / scale - truth).max()
        assert error <= 1e-13 * np.abs(truth).max()


def made_outside_loops(n):
    first, second = np.full(n, 1.0), tail_of(np.full(n, 2.0))
    for _ in range(3):
        first, second = second[1:], first
    if n % 2:
        return np.full(n, 3.0), first
    return first, first


def made_in_a_loop(n):
    first = second = np.full(n, 1.0)
    for _ in range(3):
        first, second = np.full(n, first[0] + second[-1]), first
    return first, second


@pytest.mark.parametrize("function", [made_outside_loops, made_in_a_loop])
@pytest.mark.parametrize("n", [1000, 1001])
def test_arrays_live_as_long_as_they_are_needed_and_no_longer(function, n):
    compiled = jit(function)
    compiled(n)
    tracemalloc.start()
    try:
        results = [compiled(n) for _ in range(100)]
        held = tracemalloc.get_traced_memory()[0]
        for result in results:
            np.testing.assert_equal(result, function(n))
        del results, result
        assert tracemalloc.get_traced_memory()[0] < 0.1 * held
    finally:
        tracemalloc.stop()
    assert 100 * 8 * n < held < 100 * 8 * n * 2.5
