"""A published measurement: multipoles with their covariance and window."""

import logging
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cobaya_hybrid.arrays import BoolArray, FloatArray, IntArray
from cobaya_hybrid.cartesian.bins import ELLS, Bins
from cobaya_hybrid.cartesian.model import Window
from cobaya_hybrid.cartesian.window import WINDOW_ELLS, spline_weights, theory_nodes, window_matrix
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.files.columns.sentinels import check_axis, check_sentinels
from cobaya_hybrid.files.spectra import (
    Cuts,
    mock_scale,
    read_mock_spectra,
    read_multipoles,
    read_window_multipoles,
)
from cobaya_hybrid.files.tables import matrix_scale, read_matrix
from cobaya_hybrid.physics.cosmology import Distances
from cobaya_hybrid.storage.dataset import CartesianGeometry
from cobaya_hybrid.survey.config import MAX_BINS, Survey
from cobaya_hybrid.survey.sections import CovarianceSource, WindowFiles, source_name

logger = logging.getLogger(__name__)

_MAX_WAVENUMBER = 2.0  # h/Mpc
# No survey has the modes to measure a typical bin to one part in this.
_MAX_PRECISION = 1e5
_NO_WEIGHT = 1e5  # a variance above this is no sentinel
# Of the correlation matrix: the least eigenvalue of any and of a published one, and the asymmetry.
_SINGULAR, _NEARLY_SINGULAR, _ASYMMETRY = 1e-7, 2e-3, 1e-4


@dataclass(frozen=True)
class Layout:
    """Where the bins that are used sit among the stacked rows of a user's files."""

    k: FloatArray  # of every row of one multipole
    filled: IntArray  # the rows that hold numbers
    used: IntArray  # those of them that pass the cuts
    file_ells: tuple[int, ...]  # in the order of the stack
    ells: tuple[int, ...]

    def rows(self, size: int, name: str) -> IntArray:
        """The used rows of a stack of `size`: of all or the used multipoles, and bins."""
        every = np.arange(self.k.size)
        readings = {}
        for ells in (self.file_ells, tuple(ell for ell in self.file_ells if ell in self.ells)):
            for bins in (every, self.filled, self.used):
                if size == len(ells) * bins.size:
                    blocks = np.array([ells.index(ell) for ell in self.ells]) * bins.size
                    rows = np.add.outer(blocks, np.searchsorted(bins, self.used)).ravel()
                    readings[rows.tobytes()] = rows, f"multipoles {list(ells)} in {bins.size} bins"
        if len(readings) == 1:
            return readings.popitem()[1][0]
        if readings:
            meanings = " or ".join(meaning for _, meaning in readings.values())
            raise InputError(
                f"{name}: its {size} rows could be the {meanings}; cut the file of multipoles to "
                "the same rows"
            )
        poles = len(self.file_ells)
        raise InputError(
            f"{name}: it has {size} rows, but the multipoles have {poles * self.k.size} "
            f"({poles} x {self.k.size} bins), of which {len(self.ells) * self.used.size} are used"
        )


def _is_regular(covariance: FloatArray, least: float) -> bool:
    if not np.all(covariance.diagonal() > 0):
        return False
    scale = np.sqrt(covariance.diagonal())
    return bool(np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] > least)


def _remedy(covariance: FloatArray, k: FloatArray, least: float) -> str | None:
    """The fewest bins at one end whose removal makes an irregular covariance regular."""

    def bins_to_cut(order: IntArray) -> int:
        def suffices(count: int) -> bool:
            kept = np.tile(order >= count, len(covariance) // k.size)
            return _is_regular(covariance[kept][:, kept], least)

        return bisect_left(range(k.size), True, key=suffices)

    low, high = bins_to_cut(np.arange(k.size)), bins_to_cut(np.arange(k.size)[::-1])
    if min(low, high) == k.size:
        return None
    middles = (k[1:] + k[:-1]) / 2
    if low <= high:
        return f"lowest k; cut the first {low} of its bins, as with `k_min: {middles[low - 1]:.4g}`"
    return f"highest k; cut the last {high} of its bins, as with `k_max: {middles[-high]:.4g}`"


def check_mock_count(mocks: int | None, size: int, name: str) -> None:
    if mocks is not None and mocks <= size + 4:
        raise InputError(f"{name}: {mocks} mocks are too few for {size} data; cut bins")


def _check_covariance(covariance: FloatArray, k: FloatArray, name: str, mocks: int | None) -> None:
    """Refuse a covariance of stacked multipoles on `k` that cannot be inverted safely."""
    check_mock_count(mocks, len(covariance), name)
    if not np.isfinite(covariance).all():
        raise InputError(f"{name}: the covariance has missing values in the bins that are used")
    scale = np.sqrt(np.abs(covariance.diagonal()))
    if np.any(np.abs(covariance - covariance.T) > _ASYMMETRY * np.outer(scale, scale)):
        raise InputError(f"{name}: the {len(covariance)} x {len(covariance)} matrix is asymmetric")
    if not _is_regular(covariance, _SINGULAR):
        remedy = _remedy(covariance, k, _SINGULAR)
        fault = f"singular at the {remedy}" if remedy else "not positive definite"
        raise InputError(f"{name}: the covariance is {fault}")


def _among(rows: IntArray, size: int) -> BoolArray:
    return np.isin(np.arange(size), rows)


def _cell(row: int, column: int) -> str:
    return f"row {row + 1:,}, column {column + 1:,}"


def _stated_covariance(name: str, matrix: FloatArray, layout: Layout) -> FloatArray:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name}: a covariance is square, not {len(matrix)} x {matrix.shape[1]}")
    if np.allclose(matrix.diagonal(), 1) and np.count_nonzero(matrix) > len(matrix):
        raise InputError(f"{name}: its diagonal is 1, like a correlation matrix's")
    rows = layout.rows(len(matrix), name)
    used = np.outer(*[_among(rows, len(matrix))] * 2)
    # A huge variance is a usual way to give a bin no weight.
    used[np.diag_indices_from(used)] &= matrix.diagonal() < _NO_WEIGHT
    check_sentinels(name, matrix, _cell, used)
    return matrix[np.ix_(rows, rows)]


def _mock_covariance(name: str, paths: list[Path], layout: Layout) -> tuple[FloatArray, int]:
    size = len(layout.file_ells) * layout.k.size
    rows = layout.rows(size, name)
    spectra = read_mock_spectra(paths, size, _among(rows, size))
    if len(spectra) < 2:
        raise InputError(f"{name}: one mock gives no covariance")
    return np.atleast_2d(np.cov(spectra.T))[np.ix_(rows, rows)], len(spectra)


def read_covariance(
    source: CovarianceSource, layout: Layout, scales: Sequence[float] | None = None
) -> tuple[FloatArray, int | None]:
    """The covariance of the used bins in (Mpc/h)^6, and the number of mocks behind it.

    Unless it states a unit, it has those of the multipoles, which `scales` brought to (Mpc/h)^3.
    """
    if source.spectra is None:
        name, mocks = source_name(source.file), source.mocks
        covariance = _stated_covariance(name, read_matrix(source.file), layout)
        own = matrix_scale(source.file, 6, source.h)
        own = own and own**0.5
    else:
        name = source_name(source.spectra[0])
        covariance, mocks = _mock_covariance(name, source.spectra, layout)
        own = mock_scale(source.spectra[0], source.h)
    if own or scales is None or source.h_units is not None:
        scales = [own or (source.h or 1.0) ** 3] * len(layout.ells)
    factors = np.repeat(scales, layout.used.size)
    covariance = covariance * np.outer(factors, factors)
    k = layout.k[layout.used]
    _check_covariance(covariance, k, name, mocks)
    # It can be inverted, but the fit would hang on differences that no window is known well for.
    if not _is_regular(covariance, _NEARLY_SINGULAR) and (
        remedy := _remedy(covariance, k, _NEARLY_SINGULAR)
    ):
        raise InputError(f"{name}: the covariance is nearly singular at the {remedy}")
    return (covariance + covariance.T) / 2, mocks


def _from_matrix(files: WindowFiles, layout: Layout, bins: Bins) -> tuple[FloatArray, FloatArray]:
    name, matrix, k = source_name(files.matrix), read_matrix(files.matrix), read_matrix(files.k)
    check_axis(source_name(files.k), "k", k.ravel())
    if min(k.shape) > 1 or k.size < 2 or not np.all((k > 0) & (k < np.inf)):
        raise InputError(f"{source_name(files.k)}: expected one column of positive wavenumbers")
    k = k.ravel() * (matrix_scale(files.k, -1, files.h) or 1 / (files.h or 1.0))
    columns = len(files.ells) * k.size
    if columns not in matrix.shape:
        raise InputError(
            f"{name}: it is {len(matrix)} x {matrix.shape[1]}, but {len(files.ells)} multipoles on "
            f"the {k.size} wavenumbers of {source_name(files.k)} need {columns} columns"
        )
    is_upright = matrix.shape[1] == columns
    size = matrix.shape[0 if is_upright else 1]
    rows = layout.rows(size, name)
    used = _among(rows, size)
    check_sentinels(name, matrix, _cell, used[:, None] if is_upright else used)
    matrix = (matrix if is_upright else matrix.T)[rows]
    if not np.isfinite(matrix).all():
        raise InputError(f"{name}: the window has missing values in the bins that are used")
    nodes = theory_nodes(bins.k.max(), k.min(), k.max())
    full = np.zeros((len(layout.ells), bins.k.size, len(ELLS), nodes.size))
    blocks = matrix.reshape(*full.shape[:2], len(files.ells), k.size) @ spline_weights(nodes, k)
    full[:, :, [ELLS.index(ell) for ell in files.ells]] = blocks
    return nodes, full


def _read_window(
    files: WindowFiles, layout: Layout, bins: Bins, distance: float
) -> tuple[Window, FloatArray | None]:
    """The window at the effective `distance`, and Q_l(s) if that is how it is given."""
    where = np.array([distance]), np.ones(1)
    if files.matrix is not None:
        return Window(layout.ells, *_from_matrix(files, layout, bins), *where), None
    s, given = read_window_multipoles(files.file, files.columns, files.h)
    poles = np.array([given.get(ell, np.zeros_like(s)) for ell in WINDOW_ELLS])
    nodes = theory_nodes(bins.k.max())
    matrix = window_matrix(
        bins, nodes, lambda x: np.array([np.interp(x, s, q) for q in poles]), s[-1]
    )
    return Window(ELLS, nodes, matrix, *where), np.vstack([s, poles])


def read_published(
    survey: Survey, distances: Distances
) -> tuple[CartesianGeometry, FloatArray, float]:
    """The Cartesian geometry, the multipoles with axes (l, bin), and their shot noise or 0."""
    section = survey.multipoles
    assert section and survey.covariance and survey.window
    name = source_name(section.file)
    spectrum = read_multipoles(
        section.file,
        columns=section.columns,
        stacked=section.stacked,
        shot_noise=section.shot_noise,
        h=section.h,
        cuts=Cuts(survey.k_min, survey.k_max or np.inf, survey.ells or ELLS),
    )
    file_ells = tuple(section.stacked or sorted(spectrum.multipoles))
    ells = tuple(sorted(survey.ells or set(file_ells) & set(ELLS)))
    if not ells or not set(ells) <= set(file_ells):
        wanted = list(ells or ELLS)
        raise InputError(f"{name}: it holds the multipoles {list(file_ells)}, not {wanted}")
    for ell in ells:
        if np.isnan(spectrum.multipoles[ell]).all():
            raise InputError(f"{name}: P{ell} has no values; leave it out with `ells`")
    values, k = np.array([spectrum.multipoles[ell] for ell in ells]), spectrum.k
    filled = np.flatnonzero(np.isfinite(values).all(axis=0) & (k > 0))
    used = filled[(k[filled] >= survey.k_min) & (k[filled] <= (survey.k_max or np.inf))]
    if used.size < 2:
        raise InputError(f"{name}: fewer than two bins lie between k_min and k_max")
    if used.size > MAX_BINS or k[used[-1]] > _MAX_WAVENUMBER:
        raise InputError(
            f"{name}: {used.size:,} bins up to k = {k[used[-1]]:g} are beyond the limit of "
            f"{MAX_BINS} bins and {_MAX_WAVENUMBER:g} h/Mpc; give a lower `k_max`"
        )
    logger.info(f"multipoles: using {used.size} of {k.size} bins; {k.size - filled.size} are empty")
    layout = Layout(k, filled, used, file_ells, ells)
    covariance, mocks = read_covariance(
        survey.covariance, layout, [spectrum.scales[ell] for ell in ells]
    )
    precision = np.median(np.abs(values[:, used]).ravel() / np.sqrt(covariance.diagonal()))
    if precision > _MAX_PRECISION:
        raise InputError(
            f"covariance: it gives errors of {1 / precision:.0e} of the power in {name}; is it the "
            "inverse, or in other units?"
        )
    bins = Bins.published(k[used], None if spectrum.edges is None else spectrum.edges[used])
    distance = float(distances.to_distance(survey.effective_z))
    window, poles = _read_window(survey.window, layout, bins, distance)
    geometry = CartesianGeometry(ells, bins, window, covariance, mocks, None, poles, None)
    return geometry, values[:, used], spectrum.shot_noise or 0.0
