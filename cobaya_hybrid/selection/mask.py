"""Functions on the sphere with sharp edges: HEALPix maps and boxes in longitude and latitude."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import ducc0
import healpy as hp
import numpy as np

from cobaya_hybrid.base.arrays import BoolArray, FloatArray, IntArray
from cobaya_hybrid.maths.harmonics import degrees_of, from_alm
from cobaya_hybrid.maths.quadrature import gauss_panels

# Pixels are subdivided to at least this resolution before they are integrated or rotated.
FINE_NSIDE = 512
_HEALPY_FRAMES = {"equatorial": "C", "galactic": "G", "ecliptic": "E"}


def _directions(nside: int) -> FloatArray:
    return np.array(hp.pix2vec(nside, np.arange(12 * nside**2)))


@cache
def _fine_directions() -> FloatArray:
    directions = _directions(FINE_NSIDE)
    directions.flags.writeable = False
    return directions


def pixel_directions(nside: int) -> FloatArray:
    """Unit vectors of the RING pixels' centres, with axes (3, pixel)."""
    return _fine_directions() if nside == FINE_NSIDE else _directions(nside)


@lru_cache(maxsize=4)
def _parents(nside: int, coarse: int) -> IntArray:
    """The pixel at resolution `coarse` that holds each pixel at `nside`."""
    return hp.vec2pix(coarse, *pixel_directions(nside)).astype(np.int32)


def resample(values: FloatArray, nside: int) -> FloatArray:
    """A RING map at another resolution: repeated if finer, averaged if coarser."""
    native = hp.npix2nside(values.size)
    if nside >= native:
        return values if nside == native else values[_parents(nside, native)]
    parents = _parents(native, nside)
    return np.bincount(parents, values) / np.bincount(parents)


@dataclass(frozen=True)
class PixelMask:
    """A RING map, constant within each pixel."""

    values: FloatArray
    resolution: int | None = None  # if it was resampled: the finest nside that it truly resolves

    @property
    def nside(self) -> int:
        return int(hp.npix2nside(self.values.size))

    @cached_property
    def is_full(self) -> bool:
        """Whether the map is the same everywhere."""
        return bool(np.ptp(self.values) == 0)

    @cached_property
    def integral(self) -> float:
        return float(4 * np.pi * self.values.mean())

    def __call__(self, directions: FloatArray) -> FloatArray:
        return self.values[hp.vec2pix(self.nside, *directions)]

    def on_pixels(self, nside: int) -> FloatArray:
        return resample(self.values, nside)

    def harmonics(self, lmax: int) -> FloatArray:
        """Integrals against the real harmonics, as a sum over subdivided pixels."""
        nside = self.nside
        while nside < max(FINE_NSIDE, lmax / 2):
            nside *= 2
        area = hp.nside2pixarea(nside)
        rings = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
        mean = self.values.mean()
        fine = (self.on_pixels(nside) - mean)[None]
        alm = ducc0.sht.adjoint_synthesis(map=fine, lmax=lmax, spin=0, **rings)
        l = degrees_of(lmax)
        # The mean of a harmonic over a square pixel is a little below its central value.
        coefficients = from_alm(alm, lmax) * area * np.exp(-l * (l + 1) * area / 24)
        coefficients[0] = np.sqrt(4 * np.pi) * mean
        return coefficients


@dataclass(frozen=True)
class BoxMask:
    """A mask of 1 from longitude `start` eastward over `width`, between two latitudes [deg]."""

    start: float = 0.0
    width: float = 360.0
    south: float = -90.0
    north: float = 90.0

    @property
    def nside(self) -> int:
        """The resolution at which a pixel map can stand in for it."""
        return 1 if self.is_full else FINE_NSIDE

    @property
    def is_full(self) -> bool:
        return (self.width, self.south, self.north) == (360, -90, 90)

    @property
    def _heights(self) -> FloatArray:
        return np.sin(np.radians([self.south, self.north]))

    @property
    def integral(self) -> float:
        return float(np.radians(self.width) * np.diff(self._heights)[0])

    def __call__(self, directions: FloatArray) -> FloatArray:
        x, y, z = directions
        if self.is_full:
            return np.ones(z.shape)
        east = (np.degrees(np.arctan2(y, x)) - self.start) % 360
        low, high = self._heights
        return ((east <= self.width) & (z >= low) & (z <= high)).astype(float)

    def on_pixels(self, nside: int) -> FloatArray:
        if nside > FINE_NSIDE or self.is_full:
            return self(pixel_directions(nside))
        return resample(_fine_box(self).astype(float), nside)

    def harmonics(self, lmax: int) -> FloatArray:
        """Exact integrals: closed-form in longitude, Gauss-Legendre in latitude."""
        top, bottom = np.radians([90 - self.north, 90 - self.south])
        theta, weights = gauss_panels(np.linspace(top, bottom, lmax // 24 + 2), 40)
        m = np.arange(lmax + 1)
        middle, width = np.radians([self.start + self.width / 2, self.width])
        around = width * np.sinc(m * width / (2 * np.pi)) * np.exp(-1j * m * middle)
        rings = np.outer(weights * np.sin(theta), around)[None]
        return from_alm(ducc0.sht.leg2alm(leg=rings, lmax=lmax, theta=theta, spin=0), lmax)


@lru_cache(maxsize=8)
def _fine_box(box: BoxMask) -> BoolArray:
    return box(_fine_directions()) > 0


Mask = PixelMask | BoxMask


def highest_value(mask: Mask) -> float:
    return float(mask.values.max()) if isinstance(mask, PixelMask) else 1.0


def rotation(source: str, target: str) -> FloatArray:
    """The matrix that takes vectors from one celestial frame to another."""
    return np.array(hp.Rotator(coord=[_HEALPY_FRAMES[source], _HEALPY_FRAMES[target]]).mat)


def in_frame(mask: Mask, source: str | None, target: str) -> Mask:
    """Resample `mask` in the frame `target`. One with no stated frame is taken to be in it."""
    if source in (None, target) or mask.is_full:
        return mask
    assert source is not None
    directions = pixel_directions(max(mask.nside, FINE_NSIDE))
    return PixelMask(mask(rotation(target, source) @ directions), max(mask.nside // 2, 1))


def product(mask: Mask, factor: Mask) -> Mask:
    if factor == BoxMask():
        return mask
    if isinstance(factor, BoxMask) and mask in (factor, BoxMask()):
        return factor
    nside = max(mask.nside, factor.nside)
    return PixelMask(mask.on_pixels(nside) * factor.on_pixels(nside))


def is_same(first: Mask | None, second: Mask | None) -> bool:
    if isinstance(first, PixelMask) and isinstance(second, PixelMask):
        return first is second or np.array_equal(first.values, second.values)
    return first == second
