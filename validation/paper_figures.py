"""The figures of Wang et al. 2020 that `inspect` does not draw."""

from collections.abc import Mapping, Sequence

import numpy as np
from getdist import MCSamples
from matplotlib.figure import Figure

from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.posterior.marginals import Posterior
from cobaya_hybrid.report.figures.style import (
    GREY,
    LIKELIHOODS,
    OTHER_CHAINS,
    WAVENUMBER,
    new_figure,
)
from cobaya_hybrid.storage.dataset import Dataset, Reading

_COLOURS = LIKELIHOODS | {"SFB modes": LIKELIHOODS["spherical"], "paper's hybrid": OTHER_CHAINS[0]}


def _covariance(data: Dataset, fnl: float = 0.0, k_trunc: float | None = None) -> np.ndarray:
    modes, geometry = Fit(data, "spherical", FitOptions(k_trunc=k_trunc)).modes, data.geometry
    assert modes is not None
    tracer = Tracer.universal(geometry.fiducial_bias, fnl)
    return modes.blocks["",].unprojected([geometry.theory], [tracer], 1.0)


def series_convergence(data: Dataset) -> Figure:
    space, figure = data.spherical.space, new_figure(7, 5.5)
    top, bottom = figure.subplots(2, sharex=True)
    rows, k = space.rows.radial_index, space.basis.k
    order, scale = np.argsort(k), space.basis.kappa / space.radial.nbar[0] ** 2 / np.bincount(rows)
    exact = np.bincount(rows, _covariance(data).diagonal()) * scale
    top.plot(k[order], exact[order], color="black", label="integral")
    for k_trunc, colour in zip((0.04, 0.055, 0.06), OTHER_CHAINS, strict=False):
        series = np.bincount(rows, _covariance(data, 0, k_trunc).diagonal()) * scale
        top.plot(k[order], series[order], "--", color=colour, label=f"series to {k_trunc:g}")
        bottom.plot(k[order], 100 * (series / exact - 1)[order], color=colour)
    top.set_ylabel(r"$\kappa\,\langle|D|^2\rangle/\bar n^2$ [$h^{-3}\,$Mpc$^3$]")
    bottom.set(xlabel=WAVENUMBER, ylabel="series less integral [%]")
    bottom.axhline(0, color=GREY, lw=0.8)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def couplings(data: Dataset) -> Figure:
    space, figure = data.spherical.space, new_figure(10, 4.2)
    (s, volume), order = space.shells, np.argsort(space.basis.k)
    values = (space.values * np.sqrt(space.basis.kappa)[:, None])[order]
    radial = (values * volume * space.radial.window(s) / space.radial.nbar[0]) @ values.T
    panels = (
        (space.couplings.noise, "angular, in real harmonics", r"rank by $(\ell, m)$"),
        (radial, r"radial, over $\bar n$", r"rank by $k_{\ell n}$"),
    )
    for axes, (matrix, title, label) in zip(figure.subplots(1, 2), panels, strict=True):
        limit = np.abs(matrix).max()
        figure.colorbar(axes.imshow(matrix, "RdBu_r", vmin=-limit, vmax=limit), label="coupling")
        axes.set(title=title, xlabel=label, ylabel=label)
    return figure


def eigenvalues(data: Dataset) -> Figure:
    figure = new_figure(7, 5.5)
    top, bottom = figure.subplots(2, sharex=True)
    spectra = {fnl: np.linalg.eigvalsh(_covariance(data, fnl))[::-1] for fnl in (0, 100, -100)}
    # Those below the couplings' single precision are rounding errors.
    resolved = spectra[0] > 1e-6 * spectra[0][0]
    for (fnl, values), colour in zip(spectra.items(), OTHER_CHAINS, strict=False):
        top.semilogy(values[resolved] / values[0], color=colour, label=rf"$f_\mathrm{{NL}}={fnl}$")
        bottom.plot((values / spectra[0] - 1)[resolved], color=colour)
    top.set_ylabel(r"$\lambda_j/\lambda_1$")
    bottom.set(xlabel="$j$", ylabel=r"$\lambda_j/\lambda_j^\mathrm{fid}-1$")
    top.legend(frameon=False)
    return figure


def cross_correlation(data: Dataset, mocks: Sequence[Reading]) -> Figure:
    """Each bin is raised by 0.3. The grey band is the sampling error."""
    basis, figure = data.spherical.space.basis, new_figure(7, 4.5)
    axes, k = figure.subplots(), basis.k[basis.radial_index]
    modes = np.transpose([mock["",].modes for mock in mocks])
    for place, index in enumerate(np.flatnonzero(data.k > data.spherical.k_hyb)):
        power = [mock["",].multipoles[0, index] for mock in mocks]
        size, level = np.abs(np.corrcoef(power, modes)[0, 1:]), 0.3 * place
        axes.axhspan(level, level + len(mocks) ** -0.5, color="0.88")
        label = f"$k$ = {data.k[index]:.3f}"
        axes.plot(k, level + size, ".", ms=3, color=OTHER_CHAINS[place], label=label)
    axes.set(xlabel=f"the mode's {WAVENUMBER}", ylabel=r"$|\mathrm{corr}(D, P_0)|$, offset by bin")
    figure.legend(loc="outside upper center", ncols=4, frameon=False, markerscale=3)
    return figure


def contours(posteriors: Mapping[str, Posterior], truth: Mapping[str, float]) -> Figure:
    figure = new_figure(6, 5)
    axes, corners = figure.subplots(), []
    for name, found in posteriors.items():
        colour = _COLOURS.get(name, LIKELIHOODS["cartesian"])
        density = MCSamples(
            samples=found.points, weights=found.weights, names=["fnl", "b1"], sampler="uncorrelated"
        ).get2DDensity("fnl", "b1")
        levels = density.getContourLevels([0.954, 0.683])
        axes.contour(density.x, density.y, density.P, levels, colors=colour, linewidths=[1, 2])
        axes.plot([], [], color=colour, label=name)
        b1, fnl = np.nonzero(levels[0] / 2 < density.P)
        corners += list(zip(density.x[fnl], density.y[b1], strict=True))
    across, up = np.transpose([np.min(corners, axis=0), np.max(corners, axis=0)])
    axes.plot(truth["fnl"], truth["b1"], "+", color="black", ms=12, label="truth")
    axes.set(xlabel=r"$f_\mathrm{NL}$", ylabel="$b_1$", xlim=across, ylim=up)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def monopoles(
    data: Dataset, mocks: Sequence[Reading], posteriors: Mapping[str, Posterior], p_png: float
) -> Figure:
    """The mocks' mean with the scatter of one, under each posterior's median and 68% band."""
    figure, rng = new_figure(6.5, 4.5), np.random.default_rng(0)
    axes, mean, product = figure.subplots(), data.mean(("",)), data.product(("",))
    templates = mean.templates(product)
    for name, found in posteriors.items():
        colour = _COLOURS.get(name, LIKELIHOODS["cartesian"])
        fnl, b1 = rng.choice(found.points, 2000, p=found.weights).T
        tracers = map(Tracer.universal, b1, fnl, np.full_like(b1, p_png))
        models = [mean.multipoles(product.coefficients(t) @ templates, t)[0] for t in tracers]
        low, median, high = np.percentile(models, [16, 50, 84], axis=0)
        axes.fill_between(data.k, low, high, color=colour, alpha=0.15, lw=0)
        axes.plot(data.k, median, color=colour, label=name)
    values = np.array([mock["",].multipoles[0] for mock in mocks])
    axes.errorbar(data.k, values.mean(0), values.std(0), fmt="o", color="black", label="mocks")
    axes.set(xlabel=WAVENUMBER, ylabel=r"$P_0$ [$h^{-3}\,$Mpc$^3$]")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
