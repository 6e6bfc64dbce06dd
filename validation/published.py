"""BOSS CMASS South, published and then used in a new environment beside Planck 2018."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np
from cobaya import get_model

from cobaya_hybrid.files.text.yaml_file import read_yaml
from cobaya_hybrid.publishing.record import Publication
from cobaya_hybrid.publishing.reference import TOLERANCE
from validation.suites import RESULTS, Row, run_checks

_ROOT, _FOLDER, _NAME = Path(__file__).parents[1], RESULTS / "published", "boss_cmass_south"
_PLANCK = ["planck_2018_highl_plik.TTTEEE_lite_native", "planck_2018_lowl.EE"]
_OURS = "cobaya_hybrid.HybridLikelihood"
# The cuts and the velocities of `validation.real_sky`, and a start near its result.
_OPTIONS = {"k_max": 0.08}
_PARAMS = {
    "sigma_v": 4.0,
    "fnl": {"prior": {"min": -800, "max": 800}, "ref": {"min": 50, "max": 150}, "proposal": 100},
}
_POINT = {"ombh2": 0.022383, "omch2": 0.12011, "theta_MC_100": 1.040909, "logA": 3.0448}
_POINT |= {"ns": 0.96605, "tau": 0.0543, "A_planck": 1.00044, "fnl": 100.0, "b1": 2.0}


def _run(*words: object, **options: Any) -> float:
    """Run a command, and return its time in seconds."""
    start = time.perf_counter()
    subprocess.run(list(map(str, words)), check=True, **options)
    return time.perf_counter() - start


def _written(path: Path, info: dict[str, Any]) -> Path:
    path.write_text(json.dumps(info), encoding="utf-8")  # JSON is YAML
    return path


def _beside_planck(likelihood: dict[str, Any], params: dict[str, Any]) -> Any:
    """An input with Planck, its cosmology and this `likelihood`."""
    example = read_yaml(_ROOT / "input_yamls/hybrid_planck.yaml")
    cosmology = {name: x for name, x in example["params"].items() if name not in ("fnl", "b1")}
    blocks = dict.fromkeys(_PLANCK) | likelihood
    return {"theory": example["theory"], "likelihood": blocks, "params": cosmology | params}


@contextmanager
def _served(folder: Path) -> Iterator[str]:
    handler = partial(SimpleHTTPRequestHandler, directory=str(folder))
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def _columns(path: Path) -> dict[str, Any]:
    names = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("#").split()
    return dict(zip(names, np.loadtxt(path, ndmin=2).T, strict=True))


def _steps(data: Path, work: Path, url: str, samples: int) -> Iterator[Row]:
    """The team's steps with this checkout, and then a user's in `work` with no access to it."""
    team = _beside_planck({_OURS: {"data_dir": str(_FOLDER / "cmass"), **_OPTIONS}}, _PARAMS)
    package, archive = work / "package", f"{_NAME}_data.tar.gz"
    flags = "--name", _NAME, "--output", package, "--url", f"{url}/{archive}"
    source = _written(work / "team.yaml", team)
    seconds = _run(sys.executable, "-m", "cobaya_hybrid", "publish", source, *flags)
    yield ["publish [s]", f"{seconds:.0f}"], True
    shutil.copy(package / archive, work / "server")
    yield ["archive [MB]", f"{(package / archive).stat().st_size / 1e6:.1f}"], True

    hidden = ("PYTHONPATH", "COBAYA_PACKAGES_PATH")
    env = {key: value for key, value in os.environ.items() if key not in hidden}
    env |= {"XDG_CONFIG_HOME": str(work / "config"), "COBAYA_HYBRID_CACHE": str(work / "cache")}
    env["no_proxy"] = f"127.0.0.1,{env.get('no_proxy', '')}"

    def user(program: str, *words: object) -> float:
        return _run(work / "venv/bin" / program, *words, cwd=work, env=env)

    _run(sys.executable, "-m", "venv", work / "venv")
    _run("git", "clone", "--quiet", _ROOT, work / "source")
    user("pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", "wheels", "./source", "./package")
    (wheel,) = work.glob(f"wheels/{_NAME}-*.whl")
    is_thin = not any(name.endswith((".gz", ".npy")) for name in zipfile.ZipFile(wheel).namelist())
    yield ["wheel [kB]", f"{wheel.stat().st_size / 1e3:.1f}"], is_thin
    reference = Publication.read(package / _NAME).reference["loglike"][_NAME]
    for folder in (work / "source", package):
        shutil.rmtree(folder)
    user("pip", "install", "--quiet", "--only-binary", ":all:", *work.glob("wheels/*.whl"))

    (work / "packages/data").mkdir(parents=True)
    for folder in (data / "planck/data").iterdir():
        (work / "packages/data" / folder.name).symlink_to(folder)
    packages = "--packages-path", "packages"
    seconds = user("cobaya-install", _NAME, *packages, "--no-progress-bars")
    yield ["cobaya-install [s]", f"{seconds:.0f}"], True
    seconds = user("python", "-m", _NAME)
    yield [f"check of ln L = {reference:.4f} [s]", f"{seconds:.0f}"], True
    user("cobaya-bib", _NAME)

    theirs = _beside_planck({_NAME: None}, {})
    once = {"sampler": {"evaluate": {"override": _POINT}}, "output": "chains/once"}
    user("cobaya-run", _written(work / "once.yaml", theirs | once))
    found = _columns(work / "chains/once.1.txt")
    expected = get_model(team, packages_path=str(data / "planck")).loglikes(_POINT, as_dict=True)[0]
    for name, own in zip([*_PLANCK, _NAME], [*_PLANCK, _OURS], strict=True):
        ours, plain = found[f"chi2__{name}"][0] / -2, expected[own]
        row: list[object] = [f"ln L of {name}", f"{ours:.4f} (the team's input: {plain:.4f})"]
        yield row, name != _NAME or abs(ours - plain) < TOLERANCE

    for count, flag in ((samples // 2, "--force"), (samples, "--resume")):
        mcmc = {"covmat": "auto", "max_samples": count, "oversample_power": 0.4, "seed": 1}
        chain = {"sampler": {"mcmc": mcmc}, "output": "chains/run"}
        user("cobaya-run", _written(work / "run.yaml", theirs | chain), flag)
    columns = _columns(work / "chains/run.1.txt")
    has_moved = all(np.ptp(columns[name]) > 0 for name in ("fnl", "b1", "omch2"))
    yield ["samples, resumed half-way", columns["fnl"].size], has_moved
    user("cobaya-hybrid", "plot", "chains/run")
    figures = sorted(path.name for path in work.glob("chains/*.png"))
    yield ["figures of plot", ", ".join(figures)], any("fit" in name for name in figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds cmass_south, and the packages path planck")
    parser.add_argument("--samples", type=int, default=40, help="the length of the chain")
    parser.add_argument("--keep", action="store_true", help="reuse what an earlier run prepared")
    args = parser.parse_args()
    data, prepared = args.data.resolve(), _FOLDER / "cmass"
    if not (args.keep and prepared.exists()):
        survey = data / "cmass_south/survey.yaml"
        _run(sys.executable, "-m", "cobaya_hybrid", "prepare", survey, "-o", prepared, "--force")
    with tempfile.TemporaryDirectory() as name:
        (online := Path(name, "server")).mkdir()
        with _served(online) as url:
            steps = _steps(data, Path(name), url, args.samples)
            run_checks("published", {"cmass": (steps, ["step", "result"])})


if __name__ == "__main__":
    main()
