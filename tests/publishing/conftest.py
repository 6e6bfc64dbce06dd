"""A server on this machine, and a team that publishes its inputs there."""

import sys
from contextlib import chdir
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from importlib import import_module, invalidate_caches
from threading import Thread

import pytest
import yaml
from cobaya.install import install
from surveys import DEMO, FIDUCIAL

from cobaya_hybrid.cli import main


class Team:
    """Publishes in `folder`, which is served at `url`, and installs in `packages`."""

    def __init__(self, folder, url, patch):
        self.folder, self.url, self.patch, self.names = folder, url, patch, []
        self.packages = str(folder / "packages")

    def input(self, name, likelihood=None, **keys):
        """An input file. By default it fits the demo's multipoles."""
        block = {"cobaya_hybrid.CartesianLikelihood": {"data_dir": str(DEMO)}}
        info = {"theory": {"camb": None}, "likelihood": likelihood or block, **keys}
        info["params"] = keys.get("params", FIDUCIAL)
        (path := self.folder / f"{name}.yaml").write_text(yaml.safe_dump(info, sort_keys=False))
        return path

    def publish(self, source, name, *flags, output=None):
        output = output or self.folder / f"{name}_package"
        words = ["publish", source, "--name", name, "--output", output, *flags]
        with chdir(self.folder):
            return main(list(map(str, words)))

    def release(self, source, name, *flags, first=None):
        """Publish, import and install a package, and return its module."""
        url = f"{self.url}/{name}_package/{name}_data.tar.gz"
        assert self.publish(source, name, "--url", url, *flags) == 0
        module = self.module(name)
        self.install(first or name)
        return module

    def module(self, name):
        self.patch.syspath_prepend(self.folder / f"{name}_package")
        self.names.append(name)
        invalidate_caches()
        return import_module(name)

    def install(self, name, packages=None, **options):
        path = str(packages or self.packages)
        return install(name, path=path, no_set_global=True, no_progress_bars=True, **options)


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    folder = tmp_path_factory.mktemp("team")
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with HTTPServer(("127.0.0.1", 0), handler) as server, pytest.MonkeyPatch.context() as patch:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("XDG_CONFIG_HOME", str(folder / "config"))
        patch.delenv("COBAYA_PACKAGES_PATH", raising=False)
        yield (team := Team(folder, f"http://127.0.0.1:{server.server_port}", patch))
        server.shutdown()
    for name in team.names:
        sys.modules.pop(name, None)
