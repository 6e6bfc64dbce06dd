"""A likelihood of this package, rebuilt from a chain's saved input."""

from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.fit import Fit, Templates
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.inference.run import Run
from cobaya_hybrid.physics.cosmology import camb_arguments, theories_from_camb
from cobaya_hybrid.physics.tracer import Tracer
from cobaya_hybrid.publishing.places import find_data
from cobaya_hybrid.report.chains.chain import Chain, as_mapping
from cobaya_hybrid.shortcuts.fast_run import FastRun, cache_for
from cobaya_hybrid.storage import store
from cobaya_hybrid.storage.dataset import Dataset


class SavedFit:
    """One likelihood of a chain. Each part is built on first use, or raises an `InputError`."""

    def __init__(self, chain: Chain, name: str) -> None:
        self.chain, self.name = chain, name
        self.options: Mapping[str, Any] = chain.info["likelihood"][name]
        checked = FitOptions.among({key: self.options.get(key) for key in ("prefix", "asimov")})
        self.prefix, self.is_forecast = checked.prefix, checked.asimov is not None
        self._last: tuple[object, Templates] | None = None

    @property
    def title(self) -> str:
        if len(self.chain.our_likelihoods) == 1:
            return self.chain.title
        return f"{self.chain.title}: {self.name.removeprefix('cobaya_hybrid.')}"

    @cached_property
    def data(self) -> Dataset:
        return store.load(self.folder)

    @cached_property
    def folder(self) -> Path:
        """The data directory, which for a published likelihood is in the packages path."""
        return find_data(self.options, self.chain.prefix, self.chain.info.get("packages_path"))

    @property
    def kind(self) -> str:
        has_modes, has_bins = "l_min" in self.options, "k_min" in self.options
        return "hybrid" if has_modes and has_bins else "spherical" if has_modes else "cartesian"

    @property
    def given(self) -> Collection[str]:
        """The likelihood's inputs. A chain from `post` does not say, so it gives all."""
        return self.options.get("input_params") or self.chain.info["params"]

    @cached_property
    def run(self) -> Run:
        """The run, which holds the parameters that the chain never changed."""
        options, checksum = (
            FitOptions.among(self.options),
            store.read_manifest(self.folder)["checksum"],
        )
        cache = cache_for(self.data, checksum, self.kind, options)
        fit, chain = Fit(self.data, self.kind, options, cache), self.chain
        inputs = [n for n, row in fit.naming.inputs.items() if n in self.given or row.name == "b1"]
        varied = [name for name in inputs if chain.sampled_behind([name]) or chain.varies(name)]
        constants = {name: chain.value(name, 0) for name in inputs if name not in varied}
        return Run(fit, constants, varied, None if self.is_forecast else self.data.seal)

    @property
    def fit(self) -> Fit:
        return self.run.fit

    @property
    def camb(self) -> Mapping[str, Any]:
        return as_mapping(as_mapping(self.chain.info.get("theory")).get("camb"))

    def cosmology(self, row: int) -> dict[str, Any]:
        """CAMB's arguments in one row, by its own names and not Cobaya's aliases."""
        camb = self.camb
        if not camb or camb.get("external_primordial_pk") or camb.get("class"):
            raise InputError(
                "the model can be rebuilt only for a run with the standard `camb` theory"
            )
        values = {name: self.chain.value(name, row) for name in camb.get("input_params") or ()}
        return camb_arguments({key: as_mapping(camb.get(key)) for key in camb}, values)

    def _values(self, row: int) -> dict[str, float]:
        return {name: self.chain.value(name, row) for name in self.run.varied}

    def tracers(self, row: int) -> dict[str, Tracer]:
        """Each sample's tracer in one row, without any marginalised parameters."""
        return self.run.tracers(self._values(row))

    @cached_property
    def is_fixed(self) -> bool:
        """Whether every row has the same templates: one cosmology, and no varied shape."""
        shapes = [name for name in self.run.varied if self.run.naming.inputs[name].role == "shape"]
        return not (shapes or any(map(self.chain.varies, self.camb.get("input_params") or ())))

    @cached_property
    def _fast(self) -> FastRun:
        return FastRun(self.run, self.is_fixed)

    def templates(self, row: int) -> Templates:
        """The templates of one row. They are rebuilt only if they differ from the last."""
        cosmology, rows, values = self.cosmology(row), self.run.naming.inputs, self._values(row)
        key = cosmology, {name: x for name, x in values.items() if rows[name].role == "shape"}
        if self._last is None or self._last[0] != key:
            try:
                theories = theories_from_camb(
                    cosmology, {n: t.epochs for n, t in self.fit.theories.items()}
                )
            except InputError as error:
                raise InputError(str(error).removeprefix("fiducial: ")) from None
            self._last = key, self._fast.templates(theories, values)
        return self._last[1]


def saved_fits(chain: Chain) -> list[SavedFit]:
    """Each of the chain's likelihoods that belongs to this package."""
    return [SavedFit(chain, name) for name in chain.our_likelihoods]
