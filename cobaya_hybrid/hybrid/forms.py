"""The covariance of quadratic forms in Gaussian modes.

    Cov(x_a^T B x_b, x_c^T B' x_d) = tr(B^T C_ac B' C_db) + tr(B^T C_ad B'^T C_cb)

a to d are samples, and B is symmetric for a sample with itself.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray, IntArray
from cobaya_hybrid.base.keys import Key, spans


def form_covariance(
    forms: Mapping[Key, Sequence[Any]],
    covariance: Callable[[str, str], FloatArray],
    copies: Mapping[str, FloatArray | IntArray],
) -> FloatArray:
    """The covariance between all `forms`, which may be sparse, in their order.

    `covariance` gives C_ac. Each row of a sample stands for its number of `copies`.
    """
    sizes = {key: len(each) for key, each in forms.items()}
    places, result = spans(sizes), np.zeros((sum(sizes.values()),) * 2)
    for left, right in combinations_with_replacement([key for key in forms if sizes[key]], 2):
        a, b, block = left[0], left[-1], result[places[left], places[right]]
        terms = [(right[0], right[-1], False)]
        if len(left) == len(right) == 2:
            terms.append((right[1], right[0], True))
        for c, d, is_transposed in terms:
            first, second = covariance(a, c), covariance(d, b)
            rows = [np.ascontiguousarray(form.T @ first) for form in forms[left]]
            for column, form in enumerate(forms[right]):
                if left == right == (a,):  # both factors are the same product
                    other = rows[column].T
                else:
                    other = second.T @ (form if is_transposed else form.T)
                other = np.multiply(other, copies[b].astype(other.dtype)[:, None], order="C")
                sums = [np.einsum("ij,ij->i", row, other).sum(dtype=float) for row in rows]
                block[:, column] += np.array(sums) * (2 / len(terms))
        result[places[right], places[left]] = block.T
    return result
