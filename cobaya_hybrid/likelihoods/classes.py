"""The three Cobaya likelihoods."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError
from cobaya.yaml import yaml_dump

from cobaya_hybrid import __version__
from cobaya_hybrid.base.arrays import ComplexArray
from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.joint_modes import JointModes
from cobaya_hybrid.inference.mode_power import band_powers
from cobaya_hybrid.inference.naming import Known
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods import blinded, run_checks
from cobaya_hybrid.likelihoods.defaults import (
    FIRST_OPTIONS,
    ONE_SAMPLE,
    default_params,
    documented_params,
    is_recorded,
)
from cobaya_hybrid.likelihoods.helper import TemplateTheory
from cobaya_hybrid.likelihoods.runs import run_of
from cobaya_hybrid.shortcuts.fast_run import FastRun, cache_for
from cobaya_hybrid.storage import store
from cobaya_hybrid.survey.blinding import Seal


class SurveyLikelihood(Likelihood):
    """What the three likelihoods share. Each has its options' defaults in its YAML file."""

    data_dir: str | None
    data_checksum: str | None
    prefix: str | None
    png: str
    asimov: Any
    blinded: str | None
    params: Any

    _kind: ClassVar[str]
    # The checksum tells whether the data are the same, so the directory may move.
    _at_resume_prefer_new: ClassVar[list[str]] = ["version", "data_dir", "speed", "stop_at_error"]

    @classmethod
    def get_defaults(
        cls, return_yaml: bool = False, yaml_expand_defaults: bool = True, **options: Any
    ) -> Any:
        """The options of the class's YAML file, and the parameters of the table."""
        found = super().get_defaults(return_yaml, yaml_expand_defaults, **options)
        if not hasattr(cls, "_kind"):
            return found
        params = {"params": documented_params(cls._kind)}
        if return_yaml:
            return f"{found}\n# Override these in the top-level `params`.\n{yaml_dump(params)}"
        return found | params

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        given, known = input_options or {}, ONE_SAMPLE
        options, choice, seal = {**defaults, **given}, FitOptions(), None
        defaults = {key: x for key, x in defaults.items() if key in FIRST_OPTIONS or key in given}
        # Faults in the options are left for `initialize`, which reports them.
        with suppress(InputError, OSError):
            choice = FitOptions.among(options)
            # As an option it is saved with the chain, and Cobaya will not resume if it changes.
            defaults["data_checksum"], known, found = cls._described(choice.data_dir)
            if choice.asimov is None and (seal := found):
                defaults["blinded"] = seal.tag
        with suppress(InputError):
            blocks = cls._default_blocks(choice, known, seal is not None)
            # An `updated.yaml` lists and defines all that its run had. Defaults could only differ.
            defaults |= {"params": {}} if options.get("input_params") else blocks
        return defaults

    @classmethod
    def _described(cls, data_dir: str) -> tuple[str, Known, Seal | None]:
        """The checksum of the data, their samples, and the seal of any blinding."""
        manifest = store.read_manifest(folder := Path(data_dir).expanduser())
        known = store.sample_parameters(folder, manifest)
        return manifest["checksum"], known, store.manifest_seal(manifest)

    @classmethod
    def _default_blocks(cls, options: FitOptions, known: Known, is_blinded: bool) -> dict[str, Any]:
        """What the class adds to a run's `params` and `prior`, by those keys."""
        return {"params": default_params(cls._kind, options, known, is_blinded)}

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        for name, value in self.get_defaults().items():
            if name not in FIRST_OPTIONS:
                setattr(self, name, value)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise LoggedError(self.log, "%s", error) from None

    def initialize(self) -> None:
        if self.input_params and not self.params:
            outputs = {name: {"derived": True} for name in self.output_params or ()}
            self.params = dict.fromkeys(self.input_params) | outputs
        with self._reporting():
            given = {name: getattr(self, name, None) for name in FitOptions.model_fields}
            options = FitOptions.among(given)
            self.stop_at_error, folder = options.stop_at_error, Path(options.data_dir).expanduser()
            if not options.data_dir:
                raise InputError("data_dir: give the directory that `cobaya-hybrid prepare` wrote")
            checksum = store.read_manifest(folder)["checksum"]
            if self.data_checksum not in (None, checksum):
                raise InputError(
                    f"data_dir: {folder} has changed since this run began (data_checksum)"
                )
            self._data = data = store.load(folder)
            run_checks.check_reweighting(self.blinded)
            # A forecast is never blinded: its known truth would show the offset.
            self._seal = data.seal if options.asimov is None else None
            if self.blinded != (self._seal and self._seal.tag):
                raise InputError(
                    "blinded: this option is filled in from the data; `blind` in the survey file "
                    "sets it, and `cobaya-hybrid unblind` ends it"
                )
            self._fit = fit = Fit(
                data, self._kind, options, cache_for(data, checksum, self._kind, options)
            )
        self._naming = fit.naming
        self._linear = [fit.naming.name(*each) for each in fit.model.names]
        modes = fit.modes.count if fit.modes else 0
        bins = fit.multipoles.size if fit.multipoles else 0
        self.mpi_info(f"Fitting {modes} SFB modes and {bins} bins from {self.data_dir}")
        if options.asimov is not None:
            self.mpi_info("This run is a forecast: `asimov` replaces the data by expected ones")
        for warning in run_checks.block_warnings(self, fit, self._kind):
            self.mpi_warning(warning)

    # As the likelihood has a helper, Cobaya filters a saved run's parameters through these two.
    def get_can_support_params(self) -> list[str]:
        listed, inputs = self.params or (), self._naming.inputs
        return [name for name, row in inputs.items() if name in listed or not is_recorded(row)]

    def get_can_provide_params(self) -> list[str]:
        listed = self.params or {}
        derived = [
            n for n, i in listed.items() if isinstance(i, Mapping) and i.get("derived") is True
        ]
        return [*derived, *(name for name in self._linear if name not in listed)]

    def initialize_with_params(self) -> None:
        super().initialize_with_params()
        with self._reporting():
            if unknown := [name for name in self.input_params if name not in self._naming.inputs]:
                raise InputError(
                    f"params: this likelihood takes {', '.join(self._naming.inputs)}, and not "
                    f"{', '.join(unknown)}; move that to the top-level `params`, or rename it"
                )
            for bias in (self._naming.name(sample, "b1") for sample in self._fit.fields):
                if bias not in self.input_params:
                    raise InputError(f"params: {bias} is missing; use the top-level `params` block")
        self._wanted = self._naming.owners(set(self._linear) & set(self.output_params))

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        model = provider.model
        ours = [each for each in model.likelihood.values() if isinstance(each, SurveyLikelihood)]
        earlier = {each.get_name(): each._fit for each in ours[: ours.index(self)]}
        with self._reporting():
            setting = model.parameterization, model.prior, self.input_params, self._seal
            self._run = run = run_of(self._fit, *setting)
            self._observation = run.observation
            for warning in run_checks.run_warnings(self, run, earlier):
                self.mpi_warning(warning)
            if len({each.blinded for each in ours}) > 1:
                raise InputError(
                    "the likelihoods of a run must all be blinded with one phrase, or none"
                )
            if self.blinded:
                self.mpi_info(f"The data are blinded: {', '.join(run.offsets)} is offset")
                for warning in blinded.check_parameters(model, run, ours):
                    self.mpi_warning(warning)
                blinded.start_near_peak(model, run)
            self._mixed = run_checks.varied_mixtures(run)
        is_fixed = not any(self._helper in each for each in model.sampled_dependence.values())
        self._fast = self._helper.run = FastRun(run, is_fixed)

    def get_helper_theories(self) -> dict[str, Any]:
        with self._reporting():
            run_checks.check_run(self, self._data.survey["fiducial"])
        name = f"{self.get_name()}.templates"
        self._helper = TemplateTheory(self._fit, name, timing=self.timer is not None)
        return {name: self._helper}

    def get_requirements(self) -> dict[str, Any]:
        return {self._helper.get_name(): None}

    def get_version(self) -> str:
        return __version__

    def logp(self, _derived: dict[str, float] | None = None, **params_values: float) -> float:
        fit, name, templates = self._fit, self._naming.name, self._helper.templates
        tracers = self._naming.tracers(values := self._run.unblinded(params_values))
        scores = self._fast.evaluate(templates, values, tracers)
        if _derived is not None:
            for sample, tracer in tracers.items():
                sigma8, f_sigma8 = templates.theories[sample].sigma8
                _derived[name(sample, "b1_sigma8")] = tracer.b1 * sigma8
                _derived[name(sample, "f_sigma8")] = tracer.f_scale * f_sigma8
            if self._wanted:
                best = fit.restored(templates, tracers, self._observation)
                _derived |= {name(s, plain): getattr(best[s], plain) for s, plain in self._wanted}
            if fit.modes:
                _derived[name("", "chi2_spherical")] = np.asarray(scores.chi2_spherical).item()
            if fit.multipoles:
                _derived[name("", "chi2_cartesian")] = scores.chi2_cartesian.item()
        for sample, population in self._mixed.items():
            if not population.is_possible(vars(tracers[sample])):
                return -np.inf
        loglike: float = scores.loglike.item()
        if loglike != loglike:
            raise LoggedError(self.log, "ln L is not a number at %s", params_values)
        return loglike

    @cached_property
    def _modes(self) -> JointModes:
        return self._fit.modes or JointModes(self._data, self._fit.fields, FitOptions())

    def band_powers(self, **params: float) -> Any:
        """`BandPowers` of the fitted SFB modes, at the cosmology last evaluated.

        With `samples`, the result maps each name to them.
        """
        tracers, theories = self._naming.checked_tracers(params), self._helper.templates.theories
        found, is_measured = {}, self._fit.options.asimov is None
        for name, modes in self._modes.members.items():
            sample = self._data.by_name[name]
            if is_measured:
                sample.check_unblinded("their band powers")
            setting = theories[name], tracers[name], self._observation.noises[name]
            found[name] = band_powers(
                modes, *setting, sample.measured.modes if is_measured else None
            )
        return found.get("", found)

    def mode_covariance(self, **params: float) -> ComplexArray:
        """<D D^dagger> of `data.modes` at the cosmology last evaluated, before any projection."""
        tracers, theories = self._naming.checked_tracers(params), self._helper.templates.theories
        return self._modes.complex_covariance(theories, tracers, self._observation.noises)

    def model_multipoles(self, **params: float) -> Any:
        """Windowed P_l at the cosmology last evaluated, laid out as `data.multipoles`."""
        fit, data, templates = self._fit, self._data, self._helper.templates
        best = fit.restored(templates, self._naming.checked_tracers(params), self._observation)
        free = self._naming.owners(set(self._linear) - set(self.input_params))
        found = {
            self._naming.name(sample, plain): getattr(best[sample], plain) for sample, plain in free
        }
        tracers = self._naming.checked_tracers(found | params)
        spectra = {
            key: {
                ell: model[data.parts[key].window.ells.index(ell)] for ell in data.parts[key].ells
            }
            for key, model in fit.all_models(templates.theories, tracers).items()
        }
        return data.by_pair(spectra)


class SphericalLikelihood(SurveyLikelihood):
    """Galaxy clustering below k_hyb, mode by mode in the spherical Fourier-Bessel basis."""

    _kind = "spherical"


class CartesianLikelihood(SurveyLikelihood):
    """Galaxy power spectrum multipoles, with the survey's window and the f_NL bias."""

    _kind = "cartesian"


class HybridLikelihood(SurveyLikelihood):
    """Galaxy clustering: SFB modes below k_hyb, and power spectrum multipoles above it."""

    _kind = "hybrid"


CLASSES: Mapping[str, type[SurveyLikelihood]] = {
    each._kind: each for each in (SphericalLikelihood, CartesianLikelihood, HybridLikelihood)
}
