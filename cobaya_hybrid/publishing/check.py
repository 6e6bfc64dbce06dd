"""`python -m NAME`, which checks an installed package against its reference ln L."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from cobaya.tools import resolve_packages_path

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.publishing.archive import install_data
from cobaya_hybrid.publishing.record import Publication
from cobaya_hybrid.publishing.reference import TOLERANCE, recomputed


def _arguments(name: str, argv: Sequence[str] | None) -> argparse.Namespace:
    text = f"Check that {name} gives the ln L with which it was published."
    parser = argparse.ArgumentParser(prog=f"python -m {name}", description=text)
    text = "where the data are installed (default: Cobaya's)"
    parser.add_argument("--packages-path", "-p", metavar="DIR", help=text)
    text = "first install the data from this copy of their archive"
    parser.add_argument("--archive", type=Path, metavar="FILE", help=text)
    text = f"the largest difference in ln L that passes (default: {TOLERANCE})"
    parser.add_argument("--tolerance", type=float, default=TOLERANCE, help=text)
    return parser.parse_args(argv)


def check(publication: Publication, argv: Sequence[str] | None) -> int:
    """Print each likelihood's ln L beside its reference. The result is the exit status."""
    args, reference = _arguments(publication.name, argv), publication.reference
    packages = args.packages_path or resolve_packages_path()
    names = {member: publication.cobaya_name(member) for member in publication.members}
    try:
        if args.archive and not packages:
            raise InputError("--archive: say where the data go, with --packages-path")
        if args.archive:
            install_data(
                publication, args.archive.resolve().as_uri(), Path(packages, "data"), False
            )
        found = recomputed(reference, names, packages)
    except InputError as error:
        print(f"{publication.name}: error: {error}", file=sys.stderr)
        return 1
    status = 0
    for member, value in found.items():
        expected = reference["loglike"][member]
        agrees = abs(value - expected) <= args.tolerance
        status |= not agrees
        print(
            f"{names[member]}: ln L = {value:.4f}, published {expected:.4f}, difference "
            f"{value - expected:.2g}: {'passed' if agrees else 'FAILED'}"
        )
    return status
