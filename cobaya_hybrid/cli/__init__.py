"""The `cobaya-hybrid` command."""

from cobaya_hybrid.cli.arguments import build_parser
from cobaya_hybrid.cli.entry import main

__all__ = ["build_parser", "main"]
