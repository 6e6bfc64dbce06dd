"""What `publish` writes, and how its package installs, checks and cites itself."""

import ast
import hashlib
import io
import os
import runpy
import shutil
import tarfile
import tomllib
from dataclasses import replace
from pathlib import Path

import cobaya
import pytest
from cobaya.bib import get_bib_info
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load
from surveys import DEMO, FIDUCIAL

from cobaya_hybrid import InputError, load
from cobaya_hybrid.publishing.archive import install_data
from cobaya_hybrid.publishing.record import Publication
from cobaya_hybrid.storage.store import save

WORDS = '${HOME}: """ {name} \\N é \U0001f30c #1'
BIBTEX = '@article{Ours, title = "{\\"Uber} é %s"}'
CARTESIAN = "cobaya_hybrid.CartesianLikelihood"


def contents(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def package(team):
    """Published with no URL."""
    (team.folder / "ours.bib").write_text(BIBTEX, encoding="utf-8")
    flags = "--description", WORDS, "--bibtex", "ours.bib", "--release", "2.1"
    assert team.publish(team.input("demo"), "demo_pk", *flags) == 0
    team.module("demo_pk")
    return team.folder / "demo_pk_package"


@pytest.fixture
def serve(team, package):
    """A function that puts bytes online, and gives the package their URL."""

    def put(content):
        (team.folder / "served").unlink(missing_ok=True)
        if content is not None:
            (team.folder / "served").write_bytes(content)
        path.write_text(f"{first}{team.url}/served\n")

    first = (path := package / "demo_pk/url.txt").read_text()
    yield put
    path.write_text(first)


def check(monkeypatch, *words):
    """The status of `python -m demo_pk`."""
    monkeypatch.setattr("sys.argv", ["demo_pk", *map(str, words)])
    with pytest.raises(SystemExit) as stop:
        runpy.run_module("demo_pk", run_name="__main__")
    return stop.value.code


def test_the_readme_says_what_is_held_and_its_input_runs(team, tmp_path, capsys):
    demo = load(DEMO)
    save(replace(demo, survey=demo.survey | {"label": "<b> | *z* < 1"}), tmp_path / "data")
    block = {CARTESIAN: {"data_dir": str(tmp_path / "data"), "k_max": 0.06}}
    own = {"excess": {"prior": {"min": 2, "max": 3}}, "b1": "lambda excess: 1 + excess"}
    team.release(team.input("told", block, params=FIDUCIAL | own | {"p_png": 1.6}), "told")
    assert "tied: b1 = lambda excess: 1 + excess" in "".join(capsys.readouterr())
    text = (team.folder / "told_package/README.md").read_text(encoding="utf-8")
    assert {
        rf"| - | \<b> \| \*z\* < 1 | {demo.geometry.theory.epochs.effective_z:.4g} |",
        "| `excess` | `{min: 2, max: 3}` |",
        "| `b1` | `lambda excess: 1 + excess` |",
        "| `p_png` | `1.6` |",
        "| `k_max` | `0.06` |",
    } <= set(text.splitlines())
    info = yaml_load(text.split("```yaml\n")[1].split("```")[0])
    info["sampler"]["mcmc"] = {"max_samples": 5, "seed": 1, "measure_speeds": False}
    sampler = cobaya.run(info, packages_path=team.packages, output=False)[1]
    assert set(sampler.products()["sample"].sampled_params) == {"excess", "fnl"}


def test_the_url_is_given_afterwards(team, package, serve, tmp_path, caplog):
    with pytest.raises(LoggedError):
        team.install("demo_pk", tmp_path)
    assert "states no URL" in caplog.text
    serve((package / "demo_pk_data.tar.gz").read_bytes())
    assert team.install("demo_pk", tmp_path)
    (folder,) = (tmp_path / "data").iterdir()
    assert contents(folder) == contents(DEMO)
    next(folder.rglob("*.npy")).write_bytes(b"damaged")
    assert team.install("demo_pk", tmp_path)
    assert contents(folder) == contents(DEMO)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-1], "the download is truncated"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "whose SHA-256 is"),
        (lambda data: data + b"\0", "whose SHA-256 is"),
        (lambda data: None, "404"),
    ],
)
def test_a_wrong_archive_installs_nothing(team, package, serve, tmp_path, caplog, spoil, message):
    serve(spoil((package / "demo_pk_data.tar.gz").read_bytes()))
    with pytest.raises(LoggedError, match="failed"):
        team.install("demo_pk", tmp_path)
    assert message in caplog.text
    assert list((tmp_path / "data").iterdir()) == []


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [
        ("{}/../outside", tarfile.REGTYPE, "no file of its data"),
        ("{}/link", tarfile.SYMTYPE, "no file of its data"),
        ("other/file", tarfile.REGTYPE, "no file of its data"),
        ("{}/manifest.yaml", tarfile.REGTYPE, "truncated or altered"),
    ],
)
def test_only_whole_data_are_unpacked_whatever_the_digest(package, tmp_path, name, kind, message):
    with tarfile.open(package / "demo_pk_data.tar.gz") as tar:
        entry = tarfile.TarInfo(name.format(tar.getnames()[0].split("/")[0]))
    entry.type, entry.linkname = kind, "manifest.yaml"
    with tarfile.open(path := tmp_path / "odd.tar.gz", "w:gz") as tar:
        tar.addfile(entry, io.BytesIO())
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    stated = {"file": path.name, "bytes": path.stat().st_size, "sha256": digest}
    publication = replace(Publication.read(package / "demo_pk"), archive=stated)
    with pytest.raises(InputError, match=message):
        install_data(publication, path.as_uri(), tmp_path / "data", False)
    assert list((tmp_path / "data").iterdir()) == []


def test_the_check_fails_if_ln_l_differs(team, package, tmp_path, monkeypatch, capsys):
    assert check(monkeypatch, "-p", tmp_path) == 1
    assert "run `cobaya-install demo_pk" in capsys.readouterr().err
    assert check(monkeypatch, "-p", tmp_path, "--archive", package / "demo_pk_data.tar.gz") == 0
    assert "passed" in capsys.readouterr().out
    record = team.module("demo_pk").demo_pk._publication
    monkeypatch.setitem(record.params, "shot_offset", {"value": 1000})
    assert check(monkeypatch, "-p", tmp_path) == 1
    assert "FAILED" in capsys.readouterr().out


def test_the_citation_and_the_teams_words_stay_text(package):
    descriptions, citations = (each["likelihood"]["demo_pk"] for each in get_bib_info("demo_pk"))
    assert descriptions.strip() == WORDS
    assert all(each in citations for each in (BIBTEX, "@misc{cobaya_hybrid,", "2007.14962"))
    project = tomllib.loads((package / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert (project["description"], project["version"]) == (WORDS, "2.1")
    code = ast.parse((package / "demo_pk/__init__.py").read_text())
    assert "HOME" not in ast.dump(code)


def test_equal_data_give_an_equal_archive(team, package, tmp_path):
    shutil.copytree(DEMO, copy := tmp_path / "copy")
    (copy / "notes.txt").write_text("private")
    for path in copy.rglob("*.npy"):
        os.utime(path, (1, 1))
        path.chmod(0o600)
    source = team.input("copy", {CARTESIAN: {"data_dir": str(copy)}})
    assert team.publish(source, "demo_pk", output=tmp_path / "again") == 0
    name = "demo_pk_data.tar.gz"
    assert (tmp_path / "again" / name).read_bytes() == (package / name).read_bytes()


def test_force_keeps_the_teams_files_edits_and_url(team, package, tmp_path, capsys):
    shutil.copytree(package, output := tmp_path / "output")
    (output / ".git").mkdir()
    own = {".git/HEAD": b"main", "demo_pk/extra.py": b"", "README.md": b"Ours"}
    for name, content in (own | {"demo_pk/url.txt": f"{team.url}/x".encode()}).items():
        (output / name).write_bytes(content)
    source, before = team.input("demo"), contents(output)
    assert team.publish(source, "demo_pk", output=output) == 1
    assert "use --force" in capsys.readouterr().err
    assert contents(output) == before
    assert team.publish(source, "demo_pk", "--force", output=output) == 0
    after = contents(output)
    assert after.keys() - before.keys() == {"README.md.kept1"}
    assert [after[name] for name in (*list(own)[:2], "README.md.kept1")] == list(own.values())
    assert b'version = "1.0"' in after["pyproject.toml"]
    assert f"{team.url}/x".encode() in after["demo_pk/url.txt"]


def test_force_leaves_any_other_directory_alone(team, tmp_path, capsys):
    (tmp_path / "README.md").write_text("Ours")
    assert team.publish(team.input("demo"), "fresh", "--force", output=tmp_path) == 1
    assert "is no package that `publish` wrote" in capsys.readouterr().err
    assert contents(tmp_path) == {"README.md": b"Ours"}


def test_a_failure_while_writing_leaves_nothing(team, tmp_path, monkeypatch, capsys):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("cobaya_hybrid.publishing.output.finish", full)
    assert team.publish(team.input("demo"), "fresh", output=tmp_path / "output") == 1
    assert "No space left" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "publication.yaml").write_text("format_version: 99")
    with pytest.raises(InputError, match="upgrade cobaya_hybrid"):
        Publication.read(tmp_path)


@pytest.mark.parametrize(
    ("name", "flags", "keys", "message"),
    [
        *((name, (), {}, "able to import") for name in ("a-b", "2df", "class", "a.b", "é", "a_")),
        ("json", (), {}, "a module of Python's"),
        ("numpy", (), {}, "an installed module"),
        ("pyyaml", (), {}, "an installed package"),
        ("planck_2018_lowl", (), {}, "a component of Cobaya's"),
        ("fresh", ("--url", "data.tar.gz"), {}, "--url: expected"),
        ("fresh", ("--release", '1"'), {}, "--release: expected"),
        ("fresh", ("--bibtex", "bad.yaml"), {}, "has no BibTeX entry"),
        ("fresh", (), {"likelihood": {"one": None}}, "no likelihood of cobaya_hybrid"),
        ("fresh", (), {"likelihood": {CARTESIAN: None}}, "data_dir: give the directory"),
        ("fresh", (), {"likelihood": {CARTESIAN: {"data_dir": "absent"}}}, "absent is missing"),
        ("fresh", (), {"prior": {"own": "lambda b1: import_module('m').f(b1)"}}, "cannot carry"),
        ("fresh", (), {"prior": {"own": "lambda b1: b1 +"}}, "Failed to load"),
        ("fresh", (), {"params": FIDUCIAL | {"b1": "lambda x: x"}}, "cannot depend on ['x']"),
        ("fresh", (), {"params": FIDUCIAL | {"b1": "lambda fnl: typo"}}, "typo"),
    ],
)
def test_bad_input_is_named(team, capsys, name, flags, keys, message):
    assert team.publish(team.input("bad", **keys), name, *flags) == 1
    assert message in capsys.readouterr().err
    assert not (team.folder / f"{name}_package").exists()


def test_damaged_data_are_not_published(team, tmp_path, capsys):
    shutil.copytree(DEMO, copy := tmp_path / "copy")
    next(copy.rglob("*.npy")).write_bytes(b"damaged")
    assert team.publish(team.input("bad", {CARTESIAN: {"data_dir": str(copy)}}), "fresh") == 1
    assert "truncated or altered" in capsys.readouterr().err
