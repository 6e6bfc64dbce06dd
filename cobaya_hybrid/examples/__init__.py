"""`example`: a directory to start from. The files beside this one are links to the repository's."""

import json
import shlex
from functools import partial
from importlib.resources import files
from pathlib import Path

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.base.notices import note
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline.mock import write_mock
from cobaya_hybrid.pipeline.prepare import prepare
from cobaya_hybrid.storage.atomic import whole
from cobaya_hybrid.survey.samples import SurveyKeys, read_samples

# As `make demo-data` has them.
_TRUTH, _SEED = Tracer(b1=3.5), 0
_DIRECTORIES = {"data/demo": "data", "results/joint": "joint_data"}


def _relocated(text: str, folder: Path) -> str:
    """An input file whose paths lead into `folder` from anywhere."""
    lines = []
    for line in text.splitlines():
        key, _, value = line.partition(": ")
        if key.strip() in ("data_dir", "output"):
            path = folder / _DIRECTORIES.get(value, value)
            line = f"{key}: {json.dumps(str(path), ensure_ascii=False)}  # edit if it moves"
        lines.append(line)
    return "\n".join(lines) + "\n"


def _tracers(survey: SurveyKeys, _: object) -> dict[str, Tracer]:
    biases = {name: keys.fiducial_bias or 0 for name, keys in survey.members.items()}
    return {name: Tracer(b1) if name else _TRUTH for name, b1 in biases.items()}


def write_example(folder: Path, joint: bool, threads: int, progress: bool) -> None:
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty directory; choose another")
    with whole(folder, force=False) as draft:
        draft.mkdir()
        for source in files(__name__).iterdir():
            is_wanted = joint or not source.name.startswith("joint_")
            if is_wanted and source.name.endswith((".yaml", ".txt")):
                text = _relocated(source.read_text(encoding="utf-8"), folder.resolve())
                (draft / source.name).write_text(text, encoding="utf-8")
        names = {"survey.yaml": "data"} | ({"joint_survey.yaml": "joint_data"} if joint else {})
        for file, directory in names.items():
            survey = read_samples(draft / file)
            write_mock(survey, None, partial(_tracers, survey), _SEED, force=False)
            prepare(draft / file, draft / directory, threads=threads, progress=progress)
    run = folder / ("joint_fnl.yaml" if joint else "hybrid_fnl.yaml")
    note(f"wrote {folder}; next: cobaya-run {shlex.quote(str(run))}")
