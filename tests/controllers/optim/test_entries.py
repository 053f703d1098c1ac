"""Cutting and joining sparse matrices, against the same on dense ones."""

import numpy as np
import pytest
from scipy import sparse

from equiwatt.controllers.optim.entries import assemble, stack, take, terms_of


@pytest.mark.parametrize("height", [0, 1, 9])
def test_parts_of_a_matrix_are_those_of_its_dense_twin(height):
    rng = np.random.default_rng(height)
    dense = rng.normal(size=(height, 7)) * (rng.random((height, 7)) < 0.4)
    matrix, rows, columns = sparse.csr_array(dense), rng.permutation(height)[:5], rng.permutation(7)[:4]
    assert np.array_equal(take(matrix, rows, columns).toarray(), dense[rows][:, columns])
    assert np.array_equal(take(matrix, None, columns).toarray(), dense[:, columns])

    at, across, weights = terms_of(matrix)
    assert np.array_equal(assemble((7, height), (across, at, weights)).toarray(), dense.T)

    places, expected = rng.permutation(10)[:7], np.zeros((2 * height, 10))
    expected[:height, :7] = expected[height:, places] = dense
    assert np.array_equal(stack(10, [(matrix, None), (matrix, places)]).toarray(), expected)
