"""The HTML page of a data directory. All text passes through `escape` here."""

import re
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path

from cobaya_hybrid import __version__

_GENERATOR = '<meta name="generator" content="cobaya-hybrid inspect'
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: white;
  max-width: 1100px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { margin-bottom: 0.6rem; }
h2 { font-size: 1.15rem; margin: 1.6rem 0 0.3rem; border-bottom: 1px solid #d8dee6; }
th { text-align: left; vertical-align: top; padding-right: 1.5rem; white-space: nowrap; }
td { white-space: pre-line; }
main { display: grid; gap: 0 2rem;
  grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); }
.wide { grid-column: 1 / -1; }
p { color: #4a5565; margin: 0.3rem 0 0.6rem; }
img { max-width: 100%; }
ul { background: #fff4e5; border-left: 4px solid #d55e00; padding: 0.6rem 1rem 0.6rem 2rem; }
pre { background: #f4f6f8; padding: 0.8rem 1rem; white-space: pre-wrap; }
"""


def is_our_page(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return _GENERATOR.encode() in stream.read(512)
    except OSError:
        return False


def figure_section(title: str, caption: str, image: bytes, is_wide: bool) -> str:
    return (
        f'<section class="{"wide" if is_wide else "half"}"><h2>{escape(title)}</h2>\n'
        f'<p>{escape(caption)}</p>\n<img alt="{escape(title)}" '
        f'src="data:image/png;base64,{b64encode(image).decode()}"></section>\n'
    )


def _marked(text: str, labels: Sequence[str]) -> str:
    """The escaped text, with `code` set as such, except within a user's `labels`."""
    pattern = "|".join([*(re.escape(escape(x)) for x in labels if "`" in x), "`([^`]+)`"])
    return re.sub(pattern, lambda m: f"<code>{m[1]}</code>" if m[1] else m[0], escape(text))


def render(
    name: str,
    facts: Mapping[str, str],
    warnings: Sequence[str],
    sections: Iterable[str],
    settings: str,
    labels: Sequence[str],
) -> str:
    """The whole page. `sections` come from `figure_section`; the rest is plain text."""
    rows = "".join(
        f"<tr><th>{escape(k)}</th><td>{_marked(v, labels)}</td></tr>\n" for k, v in facts.items()
    )
    items = "".join(f"<li>{_marked(warning, labels)}</li>\n" for warning in warnings)
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
{_GENERATOR} {__version__}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(name)}</title><style>{_STYLE}</style></head>
<body><h1>{escape(name)}</h1>
<table>{rows}</table>
<h2>Warnings</h2>
{f"<ul>{items}</ul>" if items else "<p>None.</p>"}
<main>{"".join(sections)}</main>
<h2>Survey settings</h2>
<pre>{escape(settings)}</pre>
</body></html>
"""
