"""`example`: a directory to start from. The files beside this one are links to the repository's."""

import json
import logging
import shlex
from importlib.resources import files
from pathlib import Path

from cobaya_hybrid.api import prepare
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.pipeline.mock import write_mock
from cobaya_hybrid.storage.atomic import whole
from cobaya_hybrid.survey.config import read_survey

logger = logging.getLogger(__name__)

# As `make demo-data` has them.
_TRUTH, _SEED = Tracer(b1=3.5), 0


def _relocated(text: str, folder: Path) -> str:
    """An input file whose paths lead into `folder` from anywhere."""
    lines = []
    for line in text.splitlines():
        key, _, value = line.partition(": ")
        if key.strip() in ("data_dir", "output"):
            path = folder / ("data" if value == "data/demo" else value)
            line = f"{key}: {json.dumps(str(path), ensure_ascii=False)}  # edit if it moves"
        lines.append(line)
    return "\n".join(lines) + "\n"


def write_example(folder: Path, threads: int, progress: bool) -> None:
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty directory; choose another")
    with whole(folder) as draft:
        draft.mkdir()
        for source in files(__name__).iterdir():
            if source.name.endswith((".yaml", ".txt")):
                text = _relocated(source.read_text(encoding="utf-8"), folder.resolve())
                (draft / source.name).write_text(text, encoding="utf-8")
        survey = read_survey(draft / "survey.yaml")
        write_mock(survey, None, _TRUTH, _SEED, force=False)
        prepare(draft / "survey.yaml", draft / "data", threads=threads, progress=progress)
    logger.info(f"wrote {folder}; next: cobaya-run {shlex.quote(str(folder / 'hybrid_fnl.yaml'))}")
