"""The multipoles' covariance beyond its Gaussian part, at tree level (Wadekar & Scoccimarro 2020).

Take P_ab at k and P_cd at k'. With the vertices V of `physics.vertices`, let

    G_ac = V2_a(k + k', -k') V1_c(k') + V2_c(k + k', -k) V1_a(k)

be the response of a pair to the wave k + k'. The two pairs then have these connected parts, each
times an integral of the windows W and the noises N, and over I_ab I_cd:

    four galaxies    int W W W W   G_ac G_bd, and V3 V1 V1 V1 for each of the four
    one is shared    int N W W     the bispectrum, V1_a(k + k') G_bd + V2_a(k, k') V1_b V1_d
    both are shared  int N N       the power, V1_a(k + k') V1_b(k + k')

and the same with c and d swapped. No galaxy pairs with itself, as the estimator subtracts each
catalogue's own shot noise. Waves as long as the survey add the super-sample term: a pair responds
with G at k' -> -k, and the count that normalises it with its bias. That count also has shot noise,
which it shares with the pairs, and follows their own waves through V2(k, -k).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import eval_legendre

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.keys import Key
from cobaya_hybrid.cartesian.bins import Bins
from cobaya_hybrid.cartesian.long_waves import Windows
from cobaya_hybrid.maths.quadrature import gauss_panels
from cobaya_hybrid.physics.vertices import Vertices
from cobaya_hybrid.selection.function import Selection

_MU, _MU_WEIGHTS = (x[7:] for x in gauss_panels(np.array([-1, 1]), 14))
_AZIMUTHS = np.pi * (np.arange(8) + 0.5) / 8
# The cosine between k and k' is 2 t^2 - 1, which puts nodes where k + k' is short.
_T, _T_WEIGHTS = gauss_panels(np.array([0, 1]), 20)
_MOST_NODES = 48  # of k; more bins are interpolated
_LONG = 1e-3  # the long wave, over k


@dataclass(frozen=True)
class Halos:
    """One sample, as the connected terms see it."""

    selection: Selection  # in the frame of all
    vertices: Vertices
    noise: float  # multiplies the selection's shot noise
    lowest: float = 0.0  # the wavenumber of the longest wave


def _response(a: Vertices, c: Vertices, first: FloatArray, second: FloatArray) -> FloatArray:
    """G_ac for the wavevectors `first` and `second`."""
    return a(first + second, -second) * c(second) + c(first + second, -first) * a(first)


def _legendre(ells: Sequence[int], mu: FloatArray) -> FloatArray:
    return np.array([(2 * ell + 1) * eval_legendre(ell, mu) for ell in ells])


def _directions() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Unit vectors along k and k' with axes (3, 1, pair), and the pairs' weights."""
    mu, t, phi = (x.ravel() for x in np.meshgrid(_MU, _T, _AZIMUTHS, indexing="ij"))
    weights = np.outer(_MU_WEIGHTS, 2 * _T * _T_WEIGHTS).repeat(_AZIMUTHS.size) / _AZIMUTHS.size
    cosine, zero, across = 2 * t**2 - 1, 0 * mu, np.sqrt(1 - mu**2)
    first, sine = np.array([across, zero, mu]), np.sqrt(1 - cosine**2)
    second = cosine * first + sine * np.cos(phi) * np.array([mu, zero, -across])
    second[1] = sine * np.sin(phi)
    return first[:, None], second[:, None], weights


class _Terms:
    def __init__(self, samples: Mapping[str, Halos], keys: Sequence[Key]) -> None:
        self.samples, self.pairs = samples, [(key[0], key[-1]) for key in keys]
        self.windows = Windows({name: each.selection for name, each in samples.items()})
        self.integral = cache(self._integral)

    def _integral(self, densities: Key, noises: Key = ()) -> float:
        levels = np.prod([self.samples[name].noise for name in noises])
        return float(levels * self.windows.integral(densities, noises))

    def short_waves(
        self, k: FloatArray, other: FloatArray
    ) -> Iterator[tuple[int, int, FloatArray]]:
        """For each two spectra i <= j, their connected part at these wavevectors k and k'."""
        total, integral = k + other, self.integral
        v = {name: each.vertices for name, each in self.samples.items()}
        at_k, at_other, at_total = ({n: v[n](q) for n in v} for q in (k, other, total))
        star_k = {name: v[name](k, other, -other) for name in v}
        star_other = {name: v[name](other, k, -k) for name in v}
        joined = {name: v[name](k, other) for name in v}
        response = cache(lambda a, c: _response(v[a], v[c], k, other))

        def shared(a: str, b: str, d: str) -> FloatArray:
            bispectrum = at_total[a] * response(b, d) + joined[a] * at_k[b] * at_other[d]
            return np.asarray(integral((b, d), (a,)) * bispectrum)

        for i, j in combinations_with_replacement(range(len(self.pairs)), 2):
            (a, b), right = self.pairs[i], self.pairs[j]
            value, volume = np.zeros(total.shape[1:]), integral((a, b, *right))
            for c, d in (right, right[::-1]) if volume else ():
                stars = (star_k[a] * at_k[b] + star_k[b] * at_k[a]) / 2 * at_other[c]
                stars = (stars + star_other[c] * at_k[a] * at_k[b]) * at_other[d]
                value += volume * (stars + response(a, c) * response(b, d))
                value += shared(a, b, d) if a == c else 0
                value += shared(b, a, c) if b == d else 0
                value += integral((), (a, b)) * at_total[a] * at_total[b] * ((a, b) == (c, d))
            yield i, j, value / (integral((a, b)) * integral(right))

    def long_waves(self, bins: Bins, ells: Sequence[int]) -> FloatArray:
        """The super-sample term and that of the counts, with axes (spectrum l bin) * 2."""
        mu, phi = (x.ravel() for x in np.meshgrid(_MU, _AZIMUTHS, indexing="ij"))
        across = np.sqrt(1 - mu**2)
        unit = np.array([across * np.cos(phi), across * np.sin(phi), mu])
        k, size = unit[:, None] * bins.nodes[:, None], _LONG * bins.nodes[:, None]
        weights = _legendre(ells, mu) * _MU_WEIGHTS.repeat(_AZIMUTHS.size) / _AZIMUTHS.size
        amplitude = next(iter(self.samples.values())).vertices.amplitude
        counted = [n for n, x in self.samples.items() if x.selection.integral_constraint != "none"]
        products = [*self.pairs, *((name,) for name in counted)]
        # Long waves across and along the line of sight, in both senses, part mu^0 from mu^2.
        waves = [[sign * size * np.eye(3)[i, :, None, None] for sign in (1, -1)] for i in (0, 2)]

        def multipoles(values: FloatArray) -> FloatArray:
            return np.asarray(weights @ (bins.average @ values).T).ravel()

        rows, powers = [], []
        for index, (a, b) in enumerate(self.pairs):
            ours, theirs = self.samples[a].vertices, self.samples[b].vertices
            power, row = ours(k) * theirs(k), np.zeros((len(products), 2, len(ells) * bins.k.size))
            for side, senses in enumerate(waves):
                pair = sum(_response(ours, theirs, k + p / 2, p / 2 - k) for p in senses) / 2
                row[index, side] = multipoles(pair / amplitude(size))
                for name in filter(counted.__contains__, (a, b)):
                    bias = self.samples[name].vertices(senses[0]) / amplitude(size)
                    row[products.index((name,)), side] -= multipoles(power * bias)
            row[:, 1] -= row[:, 0]
            rows.append(row.reshape(2 * len(products), -1))
            powers.append(power)
        lowest = max(each.lowest for each in self.samples.values())
        slopes, means = np.hstack(rows), self.windows.long_waves(products, amplitude, lowest)
        sampled = slopes.T @ means.reshape(len(slopes), -1) @ slopes
        for name in counted:
            bent = [multipoles(each * self.samples[name].vertices(k, -k)) for each in powers]
            sampled += self._count(name, [*map(multipoles, powers)], bent)
        return np.asarray(sampled)

    def _count(self, name: str, powers: list[FloatArray], bent: list[FloatArray]) -> FloatArray:
        """What the short waves and the noise add through a count that divides its sample's spectra.

        `powers` are each spectrum's multipoles, and `bent` those of its power times V2(k, -k).
        """
        count, divided, shared = self.integral((name,)), [], []
        for pair, power, bend in zip(self.pairs, powers, bent, strict=True):
            others = [b for a, b in (pair, pair[::-1]) if a == name]
            noise = sum(self.integral((other,), (name,)) for other in others)
            divided.append(len(others) * power / count)
            shared.append(
                (noise * power + self.integral((*pair, name)) * bend) / self.integral(pair)
            )
        lost, mixed = np.hstack(divided), np.outer(np.hstack(divided), np.hstack(shared))
        return np.asarray(self.integral((), (name,)) * np.outer(lost, lost) - mixed - mixed.T)


def connected_covariance(
    samples: Mapping[str, Halos], norms: Mapping[Key, float], bins: Bins, ells: Sequence[int]
) -> FloatArray:
    """What adds to the Gaussian covariance of the spectra whose I are `norms`, stacked as it is."""
    keys = list(norms)
    terms, (first, second, weights) = _Terms(samples, keys), _directions()
    nodes = bins.k[np.unique(np.linspace(0, bins.k.size - 1, _MOST_NODES).round().astype(int))]
    left, right = _legendre(ells, first[2, 0]) * weights, _legendre(ells, second[2, 0])
    table = np.zeros((len(keys), len(ells), nodes.size) * 2)
    for row, k in enumerate(nodes):
        for i, j, value in terms.short_waves(k * first, nodes[:, None] * second):
            block = np.einsum("lp,mp,np->lmn", left, right, value, optimize=True)
            table[i, :, row, j] = block * (1 if i == j else 2)
    spread = np.transpose([np.interp(bins.k, nodes, each) for each in np.eye(nodes.size)])
    table = np.einsum("bn,ilnjmo,co->ilbjmc", spread, table, spread, optimize=True)
    short = table.reshape(len(keys) * len(ells) * bins.k.size, -1)
    # Small holes in a mask are in the estimator's norm, and not in the smooth windows'.
    seen = [terms.integral(pair) / norms[key] for pair, key in zip(terms.pairs, keys, strict=True)]
    shares = np.repeat(seen, len(ells) * bins.k.size)
    return np.asarray(
        ((short + short.T) / 2 + terms.long_waves(bins, ells)) * np.outer(shares, shares)
    )
