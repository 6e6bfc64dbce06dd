"""`cobaya-hybrid stability`: its table and its figure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from cobaya_hybrid.machine.parallel import Team
from cobaya_hybrid.maths.statistics import decimals_for
from cobaya_hybrid.report.chains.tables import aligned
from cobaya_hybrid.report.figures.style import (
    GREY,
    INK,
    MODES,
    MULTIPOLES,
    Look,
    literal,
    new_figure,
)
from cobaya_hybrid.report.outputs import beside, figure_files, write_files
from cobaya_hybrid.storage import store
from cobaya_hybrid.studies.stability import DRAWS, LEVEL, TELLING, Shift, Stability, StabilityTest
from cobaya_hybrid.studies.stated_run import StatedRun

# Threads slow the factorisation of a smaller covariance, many times over on a busy machine.
_THREADED_ROWS = 500
_LOOKS = {
    "angular": "It looks angular, as a foreground or a wrong mask does.",
    "radial": "It looks radial, as a wrong n(z) does.",
    None: "It looks neither angular nor radial.",
}
_BINS = "fewer bins", MULTIPOLES[0]
_KINDS = {"k_min": _BINS, "k_max": _BINS, "samples": ("fewer samples", INK)}
_UNIT = r"\,h\,\mathrm{Mpc}^{-1}"
_SYMBOLS = {"l_min": r"$\ell \geq %s$", "n_min": r"$n \geq %s$"}
_SYMBOLS |= {f"k_{x}": rf"$k_\mathrm{{{x}}} = %s{_UNIT}$" for x in ("hyb", "min", "max")}


def _probability(result: Stability) -> str:
    is_least = result.probability < 1.5 / (DRAWS + 1)
    return f"{'at most ' * is_least}{result.probability:.3f}"


def verdict(result: Stability) -> str:
    if result.cause is None:
        return f"PASSES at the {LEVEL:.0%} level."
    lines = [f"FAILS at the {LEVEL:.0%} level. {_LOOKS[result.kind]}"]
    lines.append(f"The most telling test is `{result.cause.label}`.")
    if apart := [each.label for each in result.comparisons if abs(each.sigma) > TELLING]:
        lines.append(f"These disagree by over {TELLING:g} sigma: {'; '.join(apart)}.")
    return "\n".join(lines + [f"Try {result.remedy}."] * bool(result.remedy))


def _excess(chi2: float, sigma: float) -> list[str]:
    return [f"{chi2:.1f}", f"{sigma:+z.1f}"]


def stability_table(result: Stability, name: str, is_blinded: bool = False) -> str:
    """The tests and the verdict as text, in which f_NL is called `name`.

    Blinded, the comparisons give no f_NL: a weak side's mirrored peak would show where 0 lies.
    """
    digits = decimals_for(result.error)

    def estimate(value: float, error: float) -> str:
        return f"{value:z.{digits}f} +- {error:.{digits}f}"

    rows = [["fit", name, "shift", "expected", "sigma"]]
    rows += [["whole", estimate(result.fnl, result.error), "", "", ""]]
    rows += [
        [
            each.label,
            estimate(result.fnl + each.shift, each.error),
            f"{each.shift:+z.{digits}f}",
            estimate(each.expected, each.scatter),
            f"{each.sigma:+z.1f}",
        ]
        for each in result.shifts
    ]
    lines = [*aligned(rows), "Medians, and half of each central 68% interval."]
    if result.unsure:
        lines.append(
            f"warning: these posteriors failed their check against ln L, and need chains: "
            f"{'; '.join(result.unsure)}"
        )
    if result.comparisons:
        rows = [["the modes alone", *[f"{name}, first", "second"] * (not is_blinded), "sigma"]]
        for pair in result.comparisons:
            sides = [estimate(*side) for side in pair.estimates if not is_blinded]
            rows.append([pair.label, *sides, f"{pair.sigma:+z.1f}"])
        lines += ["", *aligned(rows), "Sigma is from the whole ln L curves, which may be skewed."]
    if result.patterns:
        rows = [["in the modes", "dof", "chi2", "sigma", "at their own fit", "sigma"]]
        rows[0] += ["amplitude / error", "evidence"]
        for p in result.patterns:
            sizes = [*_excess(p.chi2, p.sigma), *_excess(p.own_chi2, p.own_sigma)]
            amplitude = "" if p.amplitude is None else f"{p.amplitude:+z.1f}"
            rows.append([p.label, str(p.dof), *sizes, amplitude, f"{p.evidence:.1f}"])
        lines += ["", *aligned(rows), "The evidence for the patterns is in sigma."]
    return "\n".join([*lines, "", f"Overall probability: {_probability(result)}", verdict(result)])


def _tick(shift: Shift) -> str:
    if shift.option in _SYMBOLS:
        return _SYMBOLS[shift.option] % shift.label.partition(": ")[2]
    return literal(f"without {shift.left_out}" if shift.left_out else shift.label)


def _draw_shifts(axes: Axes, result: Stability) -> None:
    for row, each in enumerate(result.shifts):
        for reach, shade in ((2, "0.88"), (1, "0.72")):
            width, label = reach * each.scatter, f"expected, {reach}$\\sigma$" if not row else None
            axes.barh(row, 2 * width, 0.6, each.expected - width, color=shade, label=label)
        kind, colour = _KINDS.get(each.option, ("fewer modes", MODES))
        is_new = kind not in axes.get_legend_handles_labels()[1]
        axes.plot(each.shift, row, "o", color=colour, label=kind if is_new else None)
    axes.axvline(0, color=GREY, lw=0.6)
    axes.set_yticks(range(len(result.shifts)), [*map(_tick, result.shifts)])
    axes.set_xlabel(r"shift of $f_\mathrm{NL}$")
    axes.invert_yaxis()
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small"
    )


def _draw_sigmas(axes: Axes, sigmas: Sequence[tuple[str, float]], is_signed: bool) -> None:
    rows, (labels, values) = range(len(sigmas)), zip(*sigmas, strict=True)
    for reach, shade in ((2, "0.88"), (1, "0.72")):
        axes.barh(rows, (1 + is_signed) * reach, 0.6, -reach * is_signed, color=shade)
    axes.plot(values, rows, "o", color=MODES)
    axes.set_yticks(rows, labels, parse_math=False)
    what = r"first $f_\mathrm{NL}$ less the second" if is_signed else "evidence for these patterns"
    axes.set_xlabel(rf"{what}, in the modes [$\sigma$]")
    axes.invert_yaxis()


def stability_figure(result: Stability, look: Look) -> Figure:
    pairs = [(each.label, each.sigma) for each in result.comparisons]
    patterns = [(each.label, each.evidence) for each in result.patterns]
    others = [(rows, rows is pairs) for rows in (pairs, patterns) if rows]
    counts = [len(result.shifts) + 1, *(len(rows) + 1 for rows, _ in others)]
    figure = new_figure(7, 1.8 + min(0.32 * sum(counts), max(7.5, 0.18 * sum(counts))))
    panels = figure.subplots(len(counts), squeeze=False, height_ratios=counts)[:, 0]
    for axes in panels:
        axes.use_sticky_edges = False
    _draw_shifts(panels[0], result)
    for axes, (rows, is_signed) in zip(panels[1:], others, strict=True):
        _draw_sigmas(axes, rows, is_signed)
    if look.notes:
        text = f"Overall probability: {_probability(result)}. {verdict(result).partition('.')[0]}."
        figure.supxlabel(text, size="small", color=GREY)
    return figure


def check_stability(
    directory: Path,
    output: Path | None,
    k_max: float | None,
    look: Look,
    team: Team,
    run: StatedRun | None = None,
) -> str:
    """Write the table and the figure with the prefix `output`, and return what to tell the user."""
    data = store.load(directory)
    prefix, reading = beside(directory, output), data.reading
    parts = [each.geometry.spherical for each in data.members]
    rows = sum(part.projection.multiplicity.size for part in parts if part)
    with threadpool_limits(team.threads if rows > _THREADED_ROWS else 1):
        recipe, notes = run.recipe(data) if run else (None, [])
        if recipe and recipe.options.asimov is not None:
            notes.append("The run's `asimov` is left out, as this tests the data.")
        if recipe and recipe.options.model == "one_loop":
            notes.append("The shifts are those with each b2_s8 and bs_s8 at the whole's best fit.")
        test = StabilityTest(data, k_max, recipe)
        result = test(reading, team.track(test.changed_fits(), "fits", len(test.changes)))
    if data.seal:
        result = replace(result, fnl=result.fnl + data.seal.offset("fnl"))
    table = stability_table(result, "fnl (blinded)" if data.seal else "fnl", bool(data.seal))
    table = "\n".join([table, *[""] * bool(notes), *notes])
    with style.context("default"):
        contents = figure_files("stability", stability_figure(result, look), look)
    contents["stability.txt"] = f"{table}\n".encode()
    return "\n".join([table, "", *write_files(prefix, contents)])
