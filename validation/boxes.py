"""A folder of simulation boxes as mocks of a survey, with several observers in each box.

Observers of one box see partly the same halos, and boxes of one label share their phases. So the
label is the independent unit of every error here.
"""

import re
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cobaya_hybrid.base.arrays import FloatArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.files.catalogue.rows import read_rows
from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.pipeline.from_catalogues import Prepared, prepare_survey
from cobaya_hybrid.pipeline.geometry import fitted_bias
from cobaya_hybrid.pipeline.suites import measure_catalogues
from cobaya_hybrid.storage.dataset import Dataset, Reading
from cobaya_hybrid.survey.samples import SurveyKeys, checked_samples
from validation.suites import SURVEYS, TEAM

_NAME = re.compile(r"fnl([-+]?\d+(?:\.\d+)?)_([^.]+)", re.IGNORECASE)
_OBSERVERS = list(product((0.0, 0.5), repeat=3))  # in units of the box


def add_box_options(parser: ArgumentParser) -> None:
    text = "the boxes' cosmology, redshift, size and columns (default: surveys/boxes.yaml)"
    parser.add_argument("--survey", type=Path, default=SURVEYS / "boxes.yaml", help=text)
    text = "the halos' measured response (default: 7, that of 2.6e13 Msun/h and above at z = 1)"
    parser.add_argument("--b-phi", type=float, default=7.0, help=text)


@dataclass(frozen=True)
class Boxes:
    files: dict[float, dict[str, Path]]  # by true f_NL, and then by label
    keys: dict[str, Any]

    @classmethod
    def read(cls, folder: Path, survey: Path) -> "Boxes":
        """The files in or below `folder` that are named like fnl100_01.fits."""
        files: dict[float, dict[str, Path]] = {}
        for path in sorted(folder.absolute().rglob("*")):
            if path.is_file() and (found := _NAME.match(path.name)):
                files.setdefault(float(found[1]), {})[found[2]] = path
        if not files or min(map(len, files.values())) < 3:
            raise InputError(
                f"{folder}: expected 3 or more boxes for each f_NL, named like fnl100_01.fits"
            )
        return cls(dict(sorted(files.items())), read_yaml(survey))

    @property
    def size(self) -> float:
        return float(self.keys["galaxies"]["periodic"]["size"])

    def sample(self, select: str | None = None) -> dict[str, Any]:
        """The keys of one sample, whose density is the mean of the boxes of the lowest f_NL."""
        section, files = self.keys["galaxies"], [*next(iter(self.files.values())).values()]
        rows = [x.weight.sum() for f in files for x in read_rows(f, section["columns"], select)]
        galaxies = section | {"file": files[0], "select": select}
        return {"galaxies": galaxies, "nbar": float(sum(rows)) / len(files) / self.size**3}

    def measured(self, name: str, **changes: Any) -> tuple[SurveyKeys, dict[float, list[Reading]]]:
        """One of the paper's surveys, and what each observer measures in each box, by true f_NL.

        The survey's biases match the mean monopoles of the boxes of the lowest f_NL.
        """
        values = read_yaml(SURVEYS / f"{name}.yaml") | self.keys | {"fiducial_bias": None}
        survey = checked_samples(values | self.sample() | changes, name, SURVEYS, {})
        prepared, members = prepare_survey(survey, TEAM), {}
        readings = {fnl: [*self._readings(survey, prepared, fnl)] for fnl in self.files}
        for sample, keys in survey.members.items():
            own = prepared.data.by_name[sample].geometry
            mean = np.mean([x[sample,].multipoles[0] for x in readings[min(readings)]], axis=0)
            bias = fitted_bias(own.cartesian, own.theory, own.population, mean)
            members[sample] = keys.model_copy(update={"fiducial_bias": bias})
        return replace(survey, members=members), readings

    @staticmethod
    def data(survey: SurveyKeys, **changes: Any) -> Dataset:
        """The geometry of a `measured` survey, with some keys changed."""
        members = {name: keys.model_copy(update=changes) for name, keys in survey.members.items()}
        return prepare_survey(replace(survey, members=members), TEAM, with_galaxies=False).data

    def _readings(self, survey: SurveyKeys, prepared: Prepared, fnl: float) -> Iterator[Reading]:
        assert prepared.measurer is not None
        sources = {name: [*self.files[fnl].values()] for name in survey.members}
        for place in _OBSERVERS:
            moved = _seen_from(survey, tuple(self.size * each for each in place))
            found = measure_catalogues(moved, prepared.setups, prepared.measurer, sources, TEAM)
            yield from found.values()

    def by_label(self, values: FloatArray, fnl: float) -> Mapping[str, FloatArray]:
        """`values` of the `measured` readings, as each box's rows."""
        grouped = values.reshape(len(_OBSERVERS), -1, *values.shape[1:]).swapaxes(0, 1)
        return dict(zip(self.files[fnl], grouped, strict=True))


def _seen_from(survey: SurveyKeys, observer: tuple[float, ...]) -> SurveyKeys:
    members = {}
    for name, keys in survey.members.items():
        assert keys.galaxies and keys.galaxies.periodic
        box = keys.galaxies.periodic.model_copy(update={"observer": observer})
        galaxies = keys.galaxies.model_copy(update={"periodic": box})
        members[name] = keys.model_copy(update={"galaxies": galaxies})
    return replace(survey, members=members)


def scatter(by_box: FloatArray) -> tuple[FloatArray, FloatArray]:
    """One observer's standard deviation and its jackknife error, from axes (box, observer, ...).

    The variance within boxes plus that between their means is unbiased, whatever the overlap.
    """

    def of(values: FloatArray) -> FloatArray:
        return np.sqrt(values.var(axis=1).mean(axis=0) + values.mean(axis=1).var(axis=0, ddof=1))

    others = np.array([of(np.delete(by_box, box, axis=0)) for box in range(len(by_box))])
    return of(by_box), others.std(axis=0) * np.sqrt(len(by_box) - 1)
