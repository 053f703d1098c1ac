"""The quick constructors, and the mixing equations that use them, against scipy's own."""

import numpy as np
import pytest
from scipy import sparse

from equiwatt.networks.compressed import by_columns, by_rows, diagonal
from equiwatt.networks.heat.mixing import factorised


def assert_same(quick, plain):
    assert type(quick) is type(plain) and quick.shape == plain.shape
    quick.check_format(full_check=True)
    np.testing.assert_allclose(quick.toarray(), plain.toarray())
    np.testing.assert_allclose(quick @ np.arange(plain.shape[1]), plain @ np.arange(plain.shape[1]))
    np.testing.assert_allclose((quick.T @ quick).toarray(), (plain.T @ plain).toarray())


@pytest.mark.parametrize("count", [0, 1, 40])
def test_a_quick_matrix_is_scipys(count):
    rng, shape = np.random.default_rng(count), (7, 5)
    weights, rows, columns = rng.normal(size=count), *rng.integers(0, shape, (count, 2)).T
    assert_same(
        by_columns(weights, rows, columns, shape), sparse.csc_matrix((weights, (rows, columns)), shape)
    )
    plain = sparse.csr_array((weights, (rows, columns)), shape)
    assert_same(by_rows(plain.data, plain.indices, plain.indptr, shape), plain)
    assert_same(diagonal(weights), sparse.csc_matrix(np.diag(weights)))


@pytest.mark.parametrize("size", [8, 150])
def test_mixing_solves_what_numpy_does_and_adds_up_parallel_pipes(size):
    rng, nodes = np.random.default_rng(0), np.arange(size)
    rows, columns = (np.concatenate([nodes, ends, ends]) for ends in rng.integers(0, size, (2, size)))
    values, known = np.append(np.full(size, 20.0), -rng.random(2 * size)), rng.random((size, 3))
    plain, factors = (
        sparse.coo_array((values, (rows, columns))).toarray(),
        factorised(values, rows, columns, size),
    )
    np.testing.assert_allclose(factors.solve(known), np.linalg.solve(plain, known))
    np.testing.assert_allclose(factors.solve(known, "T"), np.linalg.solve(plain.T, known))
