import math

import numpy as np
import pytest

from equiwatt.results.store.codec import pack, pack_matrix, unpack, unpack_matrix


def test_values_come_back_bit_for_bit():
    value = {"big": 2**127 + 1, "floats": [0.1 + 0.2, -math.inf, 5e-324], "näme\0": None, "flag": np.True_}
    assert unpack(pack(value)) == value
    assert math.isnan(unpack(pack(math.nan)))


@pytest.mark.parametrize(
    "array",
    [
        np.arange(6.0).reshape(2, 3),
        np.arange(6.0).reshape(2, 3).T,
        np.arange(9)[::2],
        np.array([1 + 2j]),
        np.array([True, False]),
        np.empty((0, 3)),
        np.array(2.5),
    ],
)
def test_arrays_keep_their_type_shape_and_order(array):
    _, back = unpack(pack([np.ones(3, dtype=np.int8), array]))
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.writeable
    assert np.isfortran(back) == np.isfortran(array)


def test_objects_are_refused():
    with pytest.raises(TypeError, match="a set cannot be stored"):
        pack({"seen": {1}})


def test_a_matrix_comes_back_bit_for_bit():
    matrix = np.random.default_rng(0).normal(size=(3, 5))
    matrix[1, 2], matrix[0, 0] = np.nan, -0.0
    assert unpack_matrix(pack_matrix(matrix), 3).tobytes() == matrix.tobytes()
