"""The text of a package's files. A user's words go only into data files, never into its code."""

import json
from collections.abc import Collection, Mapping

from cobaya_hybrid import __version__
from cobaya_hybrid.likelihoods.classes import HybridLikelihood
from cobaya_hybrid.publishing.contents import contents, example_input, plain
from cobaya_hybrid.publishing.record import CITATION, RECORD, URL_FILE, Publication
from cobaya_hybrid.storage.dataset import Dataset

_OUR_BIBTEX = f"""\
@misc{{cobaya_hybrid,
    author = "{{The cobaya\\_hybrid developers}}",
    title = "{{cobaya\\_hybrid: a Cobaya likelihood for ultra-large-scale galaxy clustering}}",
    note = "Version {__version__}"
}}"""

_PROJECT = """\
[build-system]
requires = ["setuptools>=61"]
build-backend = "setuptools.build_meta"

[project]
name = "{name}"
version = "{release}"
description = {description}
readme = "README.md"
requires-python = ">=3.11"
dependencies = ["cobaya_hybrid>={version}"]

[tool.setuptools]
packages = ["{name}"]

[tool.setuptools.package-data]
{name} = {files}
"""

_MODULE = '''\
"""Galaxy clustering likelihoods for Cobaya. Their options and priors are in {record}."""

import cobaya_hybrid
'''

_CLASS = '''

class {member}(cobaya_hybrid.PublishedLikelihood, member="{member}"):
    """The {kind} likelihood of cobaya_hybrid, with the published data, options and priors."""
'''

_MAIN = '''\
"""Check the installed likelihoods against their reference ln L."""

from . import {member} as published

raise SystemExit(published.check())
'''

_README = """\
# {name}

{description}

## Install

Install cobaya_hybrid {version} or later. Then, in this directory:

```
pip install .
cobaya-install {first} --packages-path packages
python -m {name} --packages-path packages
```

The second line fetches `{file}` from the URL in `{name}/{url_file}`, and checks it.
The third computes ln L, and fails if it is not the published value. With `--archive FILE`, it
first installs the data from a copy of the archive.

## Use

This input runs at the survey's fiducial cosmology. Save it as `run.yaml`, and run
`cobaya-run run.yaml --packages-path packages`. Or add its `likelihood` to an input of your own.

```yaml
{example}```
{needs}
`cobaya-doc {first}` lists the options and priors. Override an option in the likelihood's block,
and a parameter in the top-level `params`.

## Contents

{contents}
## Cite

`cobaya-bib {first}` prints the references, which are in `{name}/{citation}`.
"""


def package_texts(
    publication: Publication,
    data: Mapping[str, Dataset],
    release: str,
    url: str | None,
    bibtex: str,
    needs: Collection[str],
) -> dict[str, str]:
    """Each file's text, by its path. `needs` are the parameters that users must supply."""
    name, members = publication.name, publication.members
    names, file = list(map(publication.cobaya_name, members)), publication.archive["file"]
    classes = [_CLASS.format(member=key, kind=each.kind) for key, each in members.items()]
    entries = filter(None, (bibtex, _OUR_BIBTEX, HybridLikelihood.get_bibtex()))
    needed = f"\nIts ties and priors need these input parameters too: {', '.join(needs)}.\n"
    return {
        "pyproject.toml": _PROJECT.format(
            name=name,
            release=release,
            description=json.dumps(publication.description, ensure_ascii=False),
            version=__version__,
            files=json.dumps([RECORD, URL_FILE, CITATION]),
        ),
        "README.md": _README.format(
            name=name,
            description=plain(publication.description),
            version=__version__,
            first=names[0],
            file=file,
            url_file=URL_FILE,
            example=example_input(publication),
            contents=contents(publication, data),
            needs=needed if needs else "",
            citation=CITATION,
        ),
        f"{name}/__init__.py": _MODULE.format(record=RECORD) + "".join(classes),
        f"{name}/__main__.py": _MAIN.format(member=next(iter(members))),
        f"{name}/{RECORD}": publication.as_text(),
        f"{name}/{URL_FILE}": f"# The URL of {file}, on a line of its own:\n{url or ''}\n",
        f"{name}/{CITATION}": "\n\n".join(each.strip() for each in entries) + "\n",
    }
