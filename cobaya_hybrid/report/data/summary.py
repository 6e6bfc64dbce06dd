"""A data set in words: its main figures, and what deserves a second look."""

from scipy.stats import chi2

from cobaya_hybrid.report.data.fiducial import Comparison
from cobaya_hybrid.storage.dataset import Dataset, Sample

_UNLIKELY, _NAMED_OUTLIERS = 1e-3, 10


def _survey_facts(sample: Sample) -> dict[str, str]:
    sky, counts, epochs = sample.geometry.sky, sample.counts, sample.geometry.theory.epochs
    facts = {}
    if counts:
        selected, radial, masked = counts.dropped
        facts["galaxies"] = (
            f"{counts.kept:,} kept; dropped {radial:,} by the radial cut, {masked:,} by the mask "
            f"and {selected:,} by `select`"
        )
    else:
        facts["galaxies"] = "published multipoles" if sample.measurement else "none: forecasts only"
    if sky:
        facts["sky"] = f"f_sky = {sky.mask.mean(dtype=float):.3f}, {sky.frame} frame"
        facts["distances"] = f"{sky.radial.r_min:.0f} to {sky.radial.r_max:.0f} Mpc/h"
    kind = "snapshot" if epochs.snapshot else "effective"
    space = "redshift" if sample.geometry.population.redshift_space else "real"
    facts["redshift"] = f"{epochs.effective_z:.4g} ({kind}), in {space} space"
    return facts


def _statistic_facts(sample: Sample) -> dict[str, str]:
    modes, part, facts = sample.geometry.spherical, sample.geometry.cartesian, {}
    if modes:
        basis = modes.space.basis
        facts["SFB modes"] = (
            f"{basis.size:,} up to k = {modes.k_hyb:g} h/Mpc and l = {basis.lmax}; "
            f"{modes.projection.count:,} are fitted"
        )
    facts["multipoles"] = (
        f"l = {', '.join(map(str, part.ells))}; {part.bins.k.size} bins from "
        f"k = {part.bins.edges.min():.3g} to {part.bins.edges.max():.3g} h/Mpc"
    )
    if sample.measurement and sample.measurement.shot_noise:
        facts["shot noise"] = f"{sample.measurement.shot_noise:,.0f} (Mpc/h)^3"
    if part.mocks:
        facts["covariance"] = f"from {part.mocks:,} mocks"
    return facts


def _chi_squares(comparison: Comparison) -> dict[str, tuple[float, int]]:
    result = {}
    if comparison.modes:
        white = comparison.modes.residuals.white
        result["modes"] = float(white @ white), white.size
    if comparison.chi2 is not None:
        bins = sum(each.k.size for each in comparison.spectra if each.ell is not None)
        result["bins"] = comparison.chi2, bins
    return result


def facts(sample: Sample, comparison: Comparison | None) -> dict[str, str]:
    found = _survey_facts(sample) | _statistic_facts(sample)
    if comparison is None:
        return found
    found["fiducial model"] = f"b1 = {sample.geometry.fiducial_bias:.3g}, fnl = 0"
    fits = [f"{x:.1f} for {size:,} {name}" for name, (x, size) in _chi_squares(comparison).items()]
    return found | ({"chi-square": "; ".join(fits)} if fits else {})


def unlikely(value: float | None, size: int, name: str) -> list[str]:
    """A warning if there is a chi-square `value`, and it is unlikely for `size` data."""
    if value is None or _UNLIKELY < chi2.sf(value, size) < 1 - _UNLIKELY:
        return []
    return [
        f"a chi-square of {value:.1f} for {size:,} {name} is unlikely in the fiducial model; if a "
        "fit does no better, check the selection function and the scale cuts"
    ]


def joint_facts(data: Dataset, value: float | None) -> dict[str, str]:
    """The lines of the summary for all samples together, whose chi-square is `value`."""
    pairs = [data.label_of(key) for key in data.parts if len(key) > 1]
    found = {"cross spectra": "\n".join(pairs) or "none"}
    if value is not None:
        found["joint chi-square"] = f"{value:.1f} for {data.bin_count:,} bins"
    return found


def cautions(comparison: Comparison) -> list[str]:
    """The warnings that come from the comparison with the fiducial model."""
    found = [
        text for name, fit in _chi_squares(comparison).items() for text in unlikely(*fit, name)
    ]
    if comparison.modes and (outliers := comparison.modes.residuals.outliers):
        names = [f"({e.l}, {e.n}) at {e.sigma:.1f} sigma" for e in outliers[:_NAMED_OUTLIERS]]
        rest = f" and {len(outliers) - len(names)} more" if len(outliers) > len(names) else ""
        found.append(f"excess power in the SFB modes (l, n) = {', '.join(names)}{rest}")
    return found
