import ctypes

import numpy as np
import pytest

from ionodb.arrays import finite_counts, row_quantile

SIGNALLING_NAN = 0x7FA00000


class Litter(ctypes.Structure):
    _fields_ = (("words", ctypes.c_uint32 * 16384),)


LITTER = Litter((SIGNALLING_NAN,) * 16384)


def litter_the_stack():
    """A structure passed by value is copied to the C stack, and stays there after the call."""
    ctypes.CFUNCTYPE(None, Litter)(ctypes.cast(ctypes.CDLL(None).getpid, ctypes.c_void_p).value)(LITTER)


@pytest.mark.parametrize("width", [1, 4, 5, 10, 21])
def test_rows_are_counted_without_a_warning_whatever_the_stack_holds(width):
    """With AVX-512, OpenBLAS's float32 product of rows of five reads memory that it has not set."""
    for rows in range(1, 9):
        counts = np.arange(rows) % (width + 1)
        window = np.where(np.arange(width) < counts[:, None], 1.0, np.nan)
        litter_the_stack()
        assert finite_counts(window).tolist() == counts.tolist()


def test_a_quantile_is_of_the_values_that_a_row_has():
    window = np.array([[4, 1, 3, 2, 5], [np.nan, 8, np.nan, 4, np.nan], [np.nan] * 5])
    np.testing.assert_array_equal(row_quantile(window, 0.75), [4, 7, np.nan])
