"""The arguments of each command. This imports no numerics, so that `--help` is quick."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cobaya_hybrid import __version__
from cobaya_hybrid.base.bounds import BIAS_RANGE, MAX_FNL, MAX_MOCKS, MAX_P_PNG, MAX_THREADS

_METHODS = ("spherical", "cartesian", "hybrid", "paper")


def _number(kind: type, low: float, high: float = math.inf) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not low <= (value := kind(text)) <= high:
            raise argparse.ArgumentTypeError(f"{text:.40} is out of range, {low:g} to {high:g}")
        return value

    return number


def _path(text: str) -> Path:
    return Path(text).expanduser()


def _add_truth(parser: argparse.ArgumentParser) -> None:
    text = "linear bias (default: each sample's fiducial_bias, or 2)"
    parser.add_argument("--b1", type=_number(float, *BIAS_RANGE), help=text)
    text = "local f_NL (default: 0)"
    parser.add_argument("--fnl", type=_number(float, -MAX_FNL, MAX_FNL), help=text)
    text = "b_phi = 2 delta_c (b1 - P) (default: the survey's p_png, or its fiducial_p_png)"
    parser.add_argument(
        "--p-png", type=_number(float, -MAX_P_PNG, MAX_P_PNG), metavar="P", help=text
    )
    text = "the true value of another parameter of the galaxy field, as in evolution_offset=1"
    parser.add_argument("--set", nargs="+", default=[], metavar="NAME=VALUE", help=text)


def _add_output(parser: argparse.ArgumentParser, text: str, required: bool = False) -> None:
    parser.add_argument("--output", "-o", type=_path, required=required, help=text)
    parser.add_argument("--force", "-f", action="store_true", help="replace an earlier output")


def _add_threads(parser: argparse.ArgumentParser) -> None:
    text = "threads per process (default: all cores, or 1 under MPI)"
    parser.add_argument("--threads", type=_number(int, 1, MAX_THREADS), help=text)


def _add_run(parser: argparse.ArgumentParser) -> None:
    text = "fit as this Cobaya input or chain does: with its options, parameters, priors and ties"
    parser.add_argument("--run", type=_path, metavar="INPUT", help=text)
    text = "the likelihood to take, if that input has several of this package"
    parser.add_argument("--instance", metavar="NAME", help=text)


def _add_look(parser: argparse.ArgumentParser, has_spectra: bool) -> None:
    parser.add_argument("--pdf", action="store_true", help="also write each figure as a PDF")
    text = "leave out the figures' small print, for a paper"
    parser.add_argument("--no-notes", dest="notes", action="store_false", help=text)
    parser.set_defaults(log_k=False)
    if has_spectra:
        text = "draw P(k) against log k, which shows the scales of f_NL, in place of k P(k)"
        parser.add_argument("--log-k", action="store_true", help=text)


def _add_survey_commands(command: Callable[[str, str], argparse.ArgumentParser]) -> None:
    prepare = command("prepare", "measure a survey and write its data directory")
    mock = command("mock", "write a seeded lognormal catalogue of a survey")
    validate = command("validate", "fit many mocks, and report bias, scatter and coverage")
    forecast = command("forecast", "give Fisher errors, and their cost against k_hyb")
    for parser in (prepare, mock, validate, forecast):
        parser.add_argument("survey", type=_path, help="the survey file")
    for parser in (mock, validate, forecast):
        _add_truth(parser)
    for parser in (mock, validate):
        parser.add_argument("--seed", type=_number(int, 0), default=0, help="(default: 0)")
    for parser in (prepare, validate, forecast):
        _add_threads(parser)
    for parser in (validate, forecast):
        _add_run(parser)
    _add_output(forecast, "also write the results to this JSON file")
    _add_output(validate, "also write each mock's fit to this JSON file, and their pulls beside it")

    _add_output(prepare, "the data directory to write", required=True)
    prepare.add_argument("--galaxies", type=_path, help="a catalogue in place of the survey's")
    text = "reuse the geometry of this data directory, and measure only the catalogue"
    prepare.add_argument("--geometry", type=_path, metavar="DIR", help=text)

    _add_output(mock, "the catalogue to write (default: the one that the survey file names)")
    text = "write unclustered randoms at FACTOR times the density instead"
    mock.add_argument("--randoms", type=_number(float, 1e-6, 1e12), metavar="FACTOR", help=text)
    text = "a map that multiplies the galaxies' density: a file, or '{file: F, column: C, ...}'"
    mock.add_argument("--foreground", metavar="MAP", help=text)
    text = "its rms under the mask, as in 0.02; or two, at the near and far ends, as in 0 0.04"
    mock.add_argument(
        "--foreground-rms",
        type=_number(float, -1, 1),
        nargs="+",
        default=[],
        metavar="RMS",
        help=text,
    )

    validate.add_argument(
        "--mocks", type=_number(int, 3, MAX_MOCKS), default=100, help="(default: 100)"
    )
    kinds = ("gaussian", "lognormal")
    validate.add_argument("--kind", choices=kinds, default=kinds[0], help="(default: gaussian)")
    text = "your own mocks, in the columns of the survey's galaxies; samples take turns"
    validate.add_argument("--catalogues", type=_path, nargs="+", metavar="FILE", help=text)
    text = "each mock's own randoms, in the columns of the survey's; given as --catalogues are"
    validate.add_argument("--randoms", type=_path, nargs="+", metavar="FILE", help=text)
    text = (
        "(default: the run's, or the first three; `paper` is the hybrid method of Wang et al. 2020)"
    )
    validate.add_argument("--likelihoods", nargs="+", choices=_METHODS, help=text)
    _add_look(validate, has_spectra=False)

    forecast.add_argument("--free-growth", action="store_true", help="also vary f_scale")


def build_parser() -> argparse.ArgumentParser:
    text = "Prepare and check galaxy surveys for the hybrid-basis likelihood."
    parser = argparse.ArgumentParser(prog="cobaya-hybrid", description=text)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        sub.add_argument("--quiet", "-q", action="store_true", help="show no log and no progress")
        return sub

    example = command("example", "write a working survey file, data directory and input files")
    example.add_argument("directory", type=_path, help="a new or empty directory")
    text = "also write a run of two overlapping samples, with its data"
    example.add_argument("--joint", action="store_true", help=text)
    _add_survey_commands(command)

    inspect = command("inspect", "summarise a data directory, and write an HTML report")
    inspect.add_argument("directory", type=_path, help="the data directory")
    _add_output(inspect, "the page to write (default: DIRECTORY.html)")

    plot = command("plot", "plot chains and their best fits, and tabulate the constraints")
    plot.add_argument("chains", nargs="+", metavar="CHAIN", help="the `output` of a Cobaya run")
    text = "the prefix of the files to write, which replace earlier ones (default: the first chain)"
    plot.add_argument("--output", "-o", type=_path, help=text)
    plot.add_argument("--params", nargs="+", metavar="NAME", help="(default: the sampled ones)")
    text = "the fraction of each chain to drop (default: 0.3)"
    plot.add_argument("--burn-in", type=_number(float, 0, 0.999999), default=0.3, help=text)
    plot.add_argument("--truth", nargs="+", default=[], metavar="NAME=VALUE", help="values to mark")

    stability = command("stability", "fit f_NL again under other cuts, and test the shifts")
    stability.add_argument("directory", type=_path, help="the data directory")
    text = "the prefix of the files to write, which replace earlier ones (default: DIRECTORY)"
    stability.add_argument("--output", "-o", type=_path, help=text)
    text = "leave out the bins above this, where the linear model may fail"
    stability.add_argument("--k-max", type=_number(float, 1e-6, 100), metavar="K", help=text)
    _add_threads(stability)
    _add_run(stability)
    for each in (inspect, plot, stability):
        _add_look(each, has_spectra=each is not stability)

    publish = command("publish", "write a run's likelihood as a package that others can install")
    text = "a Cobaya input, or the `output` of a run"
    publish.add_argument("input", type=_path, metavar="INPUT", help=text)
    publish.add_argument("--name", required=True, help="the package's name, as in boss_cmass")
    _add_output(publish, "the directory to write", required=True)
    text = "where the archive of the data will be (default: write it later in NAME/url.txt)"
    publish.add_argument("--url", help=text)
    publish.add_argument("--bibtex", type=_path, metavar="FILE", help="your own references")
    publish.add_argument("--description", metavar="TEXT", help="a sentence on the data")
    text = "the package's version (default: 1.0)"
    publish.add_argument("--release", default="1.0", metavar="VERSION", help=text)

    unblind = command("unblind", "ask for the secret phrase, and write unblinded copies")
    text = "the `output` of a Cobaya run, or a data directory"
    unblind.add_argument("chains", nargs="+", metavar="CHAIN", help=text)
    unblind.add_argument("--force", "-f", action="store_true", help="replace earlier copies")
    return parser
