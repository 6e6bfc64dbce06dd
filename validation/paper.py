"""Table 1 and the figures of Wang et al. 2020, on N-body halos or else on lognormal mocks."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.likelihoods.runs import Recipe, plain_run
from cobaya_hybrid.physics.tracer import DELTA_C
from cobaya_hybrid.posterior.marginals import Posterior
from cobaya_hybrid.report.data.panels import plot_data
from cobaya_hybrid.report.outputs import image
from cobaya_hybrid.storage.dataset import Dataset, Reading
from cobaya_hybrid.studies.validate import method_run
from cobaya_hybrid.survey.published_sections import CovarianceSource
from validation import paper_figures as figures
from validation.boxes import Boxes, add_box_options
from validation.suites import RESULTS, geometry, mocks_of, truth_of, write_table

_MOCKS = 200
_PAPER = {"simulate": "randoms", "mocks": 1000}
# The paper's own table 1: its hybrid's and its Cartesian likelihood's f_NL and b1.
_PUBLISHED = {
    ("full_sky", "0"): ["18 +53 -44, 3.51 ± 0.08", "6 +51 -43, 3.52 ± 0.08"],
    ("full_sky", "100"): ["117 +63 -54, 3.46 ± 0.09", "89 +57 -45, 3.48 ± 0.08"],
    ("partial_sky", "0"): ["11 +146 -112, 3.50 ± 0.20", "-40 +136 -122, 3.54 +0.22 -0.20"],
    ("partial_sky", "100"): ["111 +158 -120, 3.46 ± 0.20", "62 +134 -124, 3.50 +0.20 -0.18"],
}
_COLUMNS = ("hybrid", "paper's hybrid", "paper's Cartesian")


@dataclass(frozen=True)
class Case:
    """`data` have the analytic covariance, and `paper` the one from random catalogues."""

    data: Dataset
    paper: Dataset
    mocks: list[Reading]
    truth: dict[str, float]
    p_png: float = 1.0

    def posterior(self, run: Run) -> Posterior:
        return run.mean_posterior(self.mocks, self.truth)

    def posteriors(self) -> dict[str, Posterior]:
        fits = (
            plain_run(self.data, "hybrid", None, p_png=self.p_png),
            method_run(self.paper, "paper", self.truth | {"p_png": self.p_png}),
            plain_run(self.paper, "cartesian", None, p_png=self.p_png),
        )
        return {name: self.posterior(fit) for name, fit in zip(_COLUMNS, fits, strict=True)}

    def halves(self) -> dict[str, Posterior]:
        recipe = Recipe.plain(self.data, "spherical", None, p_png=self.p_png)
        above = recipe.changed("cartesian", k_min=self.data.spherical.k_hyb)
        fits = {"SFB modes": recipe.run(self.data), "bins above k_hyb": above.run(self.data)}
        return {name: self.posterior(fit) for name, fit in fits.items()}


def _cell(found: Posterior) -> str:
    texts = []
    for marginal, digits in zip(found.marginals.values(), (0, 2), strict=True):
        low, median, high = marginal.quantiles()[:, 0]
        texts.append(f"{median:.{digits}f} +{high - median:.{digits}f} -{median - low:.{digits}f}")
    return ", ".join(texts)


def _lognormal_cases(sky: str, changes: dict[str, Any]) -> Iterator[Case]:
    prepared, paper = geometry(sky, **changes), geometry(sky, covariance=_PAPER, **changes).data
    for fnl in (0, 100):
        mocks = mocks_of(prepared, fnl, _MOCKS, "lognormal")
        yield Case(prepared.data, paper, mocks, truth_of(paper, fnl))


def _halo_cases(boxes: Boxes, b_phi: float, sky: str, changes: dict[str, Any]) -> Iterator[Case]:
    """The halos have the `p_png` that gives their `b_phi`."""
    survey, readings = boxes.measured(sky, **changes)
    data = boxes.data(survey, non_gaussian_covariance=True)
    paper = boxes.data(survey, covariance=CovarianceSource.checked(_PAPER, ""))
    p_png = data.geometry.fiducial_bias - b_phi / (2 * DELTA_C)
    for fnl, mocks in readings.items():
        yield Case(data, paper, mocks, truth_of(data, fnl), p_png)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    text = "a folder of periodic boxes named like fnl100_01.fits (default: lognormal mocks)"
    parser.add_argument("boxes", type=Path, nargs="?", help=text)
    parser.add_argument("--mask", type=Path, help="a HEALPix footprint in place of the box")
    add_box_options(parser)
    args, rows, drawn = parser.parse_args(), [], {}
    cases: Callable[[str, dict[str, Any]], Iterator[Case]] = _lognormal_cases
    if args.boxes:
        cases = partial(_halo_cases, Boxes.read(args.boxes, args.survey), args.b_phi)
    for sky in ("full_sky", "partial_sky"):
        changes = {"mask": args.mask.absolute()} if args.mask and sky == "partial_sky" else {}
        for case in cases(sky, changes):
            paper, mocks, fnl = case.paper, case.mocks, f"{case.truth['fnl']:g}"
            posteriors = case.posteriors()
            cells = [*map(_cell, posteriors.values()), *_PUBLISHED.get((sky, fnl), "--")]
            rows.append([sky.replace("_", " "), fnl, *cells])
            drawn[f"contours_{sky}_{fnl}"] = figures.contours(posteriors, case.truth)
            drawn[f"monopoles_{sky}_{fnl}"] = figures.monopoles(
                paper, mocks, posteriors, case.p_png
            )
            if fnl == "0":
                drawn[f"cross_correlation_{sky}"] = figures.cross_correlation(paper, mocks)
                parts = {"hybrid": posteriors["hybrid"], **case.halves()}
                drawn[f"halves_{sky}"] = figures.contours(parts, case.truth)
        drawn[f"window_{sky}"] = plot_data(paper, "window")
        drawn[f"correlation_{sky}"] = plot_data(paper, "correlation")
    drawn["mask"] = plot_data(paper, "sky")
    drawn["series"] = figures.series_convergence(paper)
    drawn["couplings"] = figures.couplings(paper)
    drawn["eigenvalues"] = figures.eigenvalues(paper)
    columns = [*_COLUMNS, "published hybrid", "published Cartesian"]
    write_table("paper/table", ["sky", "true f_NL", *(f"{c}: f_NL, b1" for c in columns)], rows)
    for name, figure in drawn.items():
        (RESULTS / "paper" / f"{name}.png").write_bytes(image(figure))


if __name__ == "__main__":
    main()
