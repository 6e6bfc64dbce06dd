"""Arithmetic that keeps every digit of integers too long for a float, such as IDs and flags.

An array of numbers is float64, unless it holds an integer of 2**53 or more. Then it has two
fields: `real`, the nearest float, and `rest`, what that lacks. `rest` is NaN for a float of that
size, whose last digits nobody knows. Unlike int64 or uint64, this form holds both of them, and
NaN for a missing value.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import BoolArray, FloatArray
from cobaya_hybrid.base.errors import InputError

LONG = 2.0**53  # floats skip integers from here on
LONGEST = 2.0**100  # up to here, two floats skip none

_PAIR = np.dtype([("real", "f8"), ("rest", "f8")])
_FITS_INT64 = 0.99 * 2.0**63
_to_int = np.frompyfunc(int, 1, 1)
_to_fraction = np.frompyfunc(Fraction, 1, 1)


def list_as_array(values: Any) -> Any:
    """A list as an array, of objects if NumPy would round its long integers to floats."""
    array = np.asarray(values)
    is_rounded = array.dtype.kind == "f" and np.any(np.abs(array) >= LONG)
    return np.array(values, object) if is_rounded else array


def from_integers(values: Any) -> Any:
    """The numbers in an array of integers, or of Python's ints and floats."""
    nearest = values.astype(np.float64)
    long = _is_long(nearest)
    if not long.any():
        return nearest
    if values.dtype == object:
        long &= np.reshape([not isinstance(value, float) for value in values.flat], values.shape)
    numbers = _paired(nearest)
    numbers["rest"][long] = _lost(values[long], nearest[long])
    return numbers


def real(numbers: Any) -> FloatArray:
    """The floats that are nearest to `numbers`."""
    numbers = np.asarray(numbers)
    return numbers["real"] if numbers.dtype == _PAIR else numbers.astype(np.float64, copy=False)


def concatenate(parts: Sequence[Any]) -> Any:
    """Arrays end to end, of which only some may hold long integers."""
    is_paired = any(part.dtype == _PAIR for part in parts)
    return np.concatenate([_paired(part) for part in parts] if is_paired else parts)


def compare(operation: np.ufunc, left: Any, right: Any) -> Any:
    """A comparison, in which the last digits count if both sides have them."""
    result = operation(real(left), real(right))
    if _PAIR not in (left.dtype, right.dtype):
        return result
    difference = _paired(left)["rest"] - _paired(right)["rest"]
    tied = (real(left) == real(right)) & ~np.isnan(difference)
    return np.where(tied, operation(difference, 0), result)


def with_sign(sign: Callable[[FloatArray], Any], numbers: Any) -> Any:
    """Multiply `numbers` by the sign, +1 or -1, that `sign` gives for each."""
    factor = sign(real(numbers))
    if numbers.dtype != _PAIR:
        return factor * real(numbers)
    result = _paired(factor * numbers["real"])
    result["rest"] = factor * numbers["rest"]
    return result


def calculate(operation: np.ufunc, left: Any, right: Any) -> Any:
    """Apply + - * / % or ** in floats, and again exactly in the rows with a long integer."""
    result = operation(real(left), real(right))
    if _PAIR not in (left.dtype, right.dtype) and not _is_long(result).any():
        return result
    left, right = np.broadcast_arrays(_paired(left), _paired(right))
    whole = _is_whole(left) & _is_whole(right)
    rows = _is_known(left) & _is_known(right) & (np.abs(result) < LONGEST)
    rows &= _is_long(real(left)) | _is_long(real(right)) | (whole & _is_long(result))
    if operation is np.power:
        rows &= whole & (real(right) >= 0) & (real(right) <= 100)
    left, right, result = left[rows], right[rows], _paired(result)
    if operation is np.divide or not whole[rows].all():
        exact = operation(_fractions(left), _fractions(right))
    else:
        exact = operation(*_integers(left, right, real(result)[rows]))
    result[rows] = _paired(from_integers(exact))
    return _narrowed(result)


def bitwise(operation: np.ufunc, left: Any, right: Any) -> Any:
    """Apply & or | to whole numbers. The result is NaN where either side is."""
    left, right = np.broadcast_arrays(_paired(left), _paired(right))
    rows = ~np.isnan(real(left)) & ~np.isnan(real(right))
    if not (_is_whole(left) & _is_whole(right))[rows].all():
        raise InputError(
            "& and | need whole numbers, stored as integers if above 2**53; for logic, use and, or"
        )
    result = _paired(np.full(rows.shape, np.nan))
    result[rows] = _paired(from_integers(operation(*_integers(left[rows], right[rows]))))
    return _narrowed(result)


def _is_long(values: FloatArray) -> BoolArray:
    size = np.abs(values)
    return np.asarray((size >= LONG) & (size < LONGEST))


def _is_known(pairs: Any) -> Any:
    return np.isfinite(pairs["real"]) & np.isfinite(pairs["rest"])


def _is_whole(pairs: Any) -> Any:
    nearest, rest = pairs["real"], pairs["rest"]
    return _is_known(pairs) & (nearest == np.rint(nearest)) & (rest == np.rint(rest))


def _paired(numbers: Any) -> Any:
    if numbers.dtype == _PAIR:
        return numbers
    pairs = np.empty(numbers.shape, _PAIR)
    pairs["real"], pairs["rest"] = numbers, np.where(np.abs(numbers) < LONG, 0, np.nan)
    return pairs


def _narrowed(pairs: Any) -> Any:
    return pairs if _is_long(pairs["real"]).any() else pairs["real"]


def _lost(values: Any, nearest: FloatArray) -> Any:
    """What rounding took from `values`."""
    if values.dtype != object and np.all(np.abs(nearest) < _FITS_INT64):
        return values.astype(np.int64) - nearest.astype(np.int64)
    return values.astype(object) - _to_int(nearest)


def _integers(left: Any, right: Any, result: Any = 0.0) -> list[Any]:
    """Both sides as int64 if they and the result fit it, and else as Python's slower integers."""
    if all(np.all(np.abs(real(part)) < _FITS_INT64) for part in (left, right, result)):
        return [x["real"].astype(np.int64) + x["rest"].astype(np.int64) for x in (left, right)]
    return [_to_int(x["real"]) + _to_int(x["rest"]) for x in (left, right)]


def _fractions(pairs: Any) -> Any:
    return _to_fraction(pairs["real"]) + _to_fraction(pairs["rest"])
