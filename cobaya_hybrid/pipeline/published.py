"""A published measurement: multipoles with their covariance and window."""

from dataclasses import dataclass

import numpy as np

from cobaya_hybrid.arrays import FloatArray, IntArray
from cobaya_hybrid.cartesian.bins import ELLS, Bins
from cobaya_hybrid.cartesian.model import Window
from cobaya_hybrid.cartesian.window import WINDOW_ELLS, spline_weights, theory_nodes, window_matrix
from cobaya_hybrid.cosmology import Distances
from cobaya_hybrid.dataset import CartesianGeometry
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.files.spectra import read_mock_spectra, read_multipoles, read_window_multipoles
from cobaya_hybrid.files.tables import read_matrix
from cobaya_hybrid.survey.config import Survey
from cobaya_hybrid.survey.sections import CovarianceSource, WindowFiles, source_name

# Of the correlation matrix: the least eigenvalue, and the greatest asymmetry, that are accepted.
_LEAST_EIGENVALUE, _ASYMMETRY = 1e-7, 1e-4


@dataclass(frozen=True)
class Layout:
    """Where the bins that are used sit among the stacked rows of a user's files."""

    k: FloatArray  # of every row of one multipole
    filled: IntArray  # the rows that hold numbers
    used: IntArray  # those of them that pass the cuts
    file_ells: tuple[int, ...]
    ells: tuple[int, ...]

    def rows(self, size: int, name: str) -> IntArray:
        """The used rows of a stack of `size`: of all or the used multipoles, and bins."""
        every = np.arange(self.k.size)
        for ells in (self.file_ells, self.ells):
            for bins in (every, self.filled, self.used):
                if size == len(ells) * bins.size:
                    blocks = np.array([ells.index(ell) for ell in self.ells]) * bins.size
                    return np.add.outer(blocks, np.searchsorted(bins, self.used)).ravel()
        poles = len(self.file_ells)
        raise InputError(
            f"{name}: it has {size} rows, but the multipoles have {poles * self.k.size} "
            f"({poles} x {self.k.size} bins), of which {len(self.ells) * self.used.size} are used"
        )


def _is_regular(covariance: FloatArray) -> bool:
    if not np.all(covariance.diagonal() > 0):
        return False
    scale = np.sqrt(covariance.diagonal())
    return bool(np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] > _LEAST_EIGENVALUE)


def check_covariance(covariance: FloatArray, k: FloatArray, name: str, mocks: int | None) -> None:
    """Refuse a covariance of stacked multipoles on `k` that cannot be inverted safely."""
    if mocks is not None and mocks <= len(covariance) + 4:
        raise InputError(f"{name}: {mocks} mocks are too few for {len(covariance)} data; cut bins")
    if not np.isfinite(covariance).all():
        raise InputError(f"{name}: the covariance has missing values in the bins that are used")
    scale = np.sqrt(np.abs(covariance.diagonal()))
    if np.any(np.abs(covariance - covariance.T) > _ASYMMETRY * np.outer(scale, scale)):
        raise InputError(f"{name}: the {len(covariance)} x {len(covariance)} matrix is asymmetric")
    stacked = np.tile(np.arange(k.size), len(covariance) // k.size)
    regular = (i for i in range(k.size) if _is_regular(covariance[stacked >= i][:, stacked >= i]))
    first = next(regular, None)
    if first is None:
        raise InputError(f"{name}: the covariance is not positive definite")
    if first > 0:
        raise InputError(
            f"{name}: the covariance is singular at the lowest k; cut its first {first} bins, as "
            f"with `k_min: {(k[first - 1] + k[first]) / 2:.4g}`"
        )


def read_covariance(source: CovarianceSource, layout: Layout) -> tuple[FloatArray, int | None]:
    """The covariance of the used bins, and the number of mocks behind it."""
    if source.spectra is None:
        name, matrix, mocks = source_name(source.file), read_matrix(source.file), source.mocks
        if matrix.shape[0] != matrix.shape[1]:
            raise InputError(
                f"{name}: a covariance is square, not {len(matrix)} x {matrix.shape[1]}"
            )
    else:
        name = source_name(source.spectra[0])
        spectra = read_mock_spectra(source.spectra, len(layout.file_ells) * layout.k.size)
        matrix, mocks = np.atleast_2d(np.cov(spectra.T)), len(spectra)
    rows = layout.rows(len(matrix), name)
    covariance = matrix[np.ix_(rows, rows)]
    check_covariance(covariance, layout.k[layout.used], name, mocks)
    return (covariance + covariance.T) / 2, mocks


def _from_matrix(files: WindowFiles, layout: Layout, bins: Bins) -> tuple[FloatArray, FloatArray]:
    name, matrix, k = source_name(files.matrix), read_matrix(files.matrix), read_matrix(files.k)
    if min(k.shape) > 1 or not np.all(k > 0):
        raise InputError(f"{source_name(files.k)}: expected one column of positive wavenumbers")
    k = k.ravel()
    columns = len(files.ells) * k.size
    if columns not in matrix.shape:
        raise InputError(
            f"{name}: it is {len(matrix)} x {matrix.shape[1]}, but {len(files.ells)} multipoles on "
            f"the {k.size} wavenumbers of {source_name(files.k)} need {columns} columns"
        )
    matrix = matrix if matrix.shape[1] == columns else matrix.T
    matrix = matrix[layout.rows(len(matrix), name)]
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
    s, given = read_window_multipoles(files.file, files.columns)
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
    )
    file_ells = tuple(ell for ell in sorted(spectrum.multipoles) if ell in ELLS)
    ells = tuple(sorted(set(survey.ells or file_ells)))
    if not ells or not set(ells) <= set(file_ells):
        raise InputError(f"{name}: it holds the multipoles {list(file_ells)}, not {list(ells)}")
    values, k = np.array([spectrum.multipoles[ell] for ell in ells]), spectrum.k
    filled = np.flatnonzero(np.isfinite(values).all(axis=0) & (k > 0))
    used = filled[(k[filled] >= survey.k_min) & (k[filled] <= (survey.k_max or np.inf))]
    if used.size < 2:
        raise InputError(f"{name}: fewer than two bins lie between k_min and k_max")
    layout = Layout(k, filled, used, file_ells, ells)
    covariance, mocks = read_covariance(survey.covariance, layout)
    bins = Bins.published(k[used], None if spectrum.edges is None else spectrum.edges[used])
    distance = float(distances.to_distance(survey.effective_z))
    window, poles = _read_window(survey.window, layout, bins, distance)
    geometry = CartesianGeometry(ells, bins, window, covariance, mocks, None, poles, None)
    return geometry, values[:, used], spectrum.shot_noise or 0.0
