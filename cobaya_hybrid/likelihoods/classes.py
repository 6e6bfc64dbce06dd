"""The three Cobaya likelihoods."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from cobaya.likelihood import Likelihood
from cobaya.log import LoggedError

from cobaya_hybrid import __version__
from cobaya_hybrid.arrays import ComplexArray, FloatArray
from cobaya_hybrid.errors import InputError
from cobaya_hybrid.inference.fit import Fit
from cobaya_hybrid.inference.modes import ModeFit
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods import additions, parameters, run_checks
from cobaya_hybrid.likelihoods.helper import TemplateTheory
from cobaya_hybrid.storage import store


class SurveyLikelihood(Likelihood):
    """What the three likelihoods share. Each has its options' defaults in its YAML file."""

    data_dir: str | None
    data_checksum: str | None
    prefix: str | None
    png: str
    asimov: Any
    params: Any

    _kind: ClassVar[str]
    # The checksum tells whether the data are the same, so the directory may move.
    _at_resume_prefer_new: ClassVar[list[str]] = ["version", "data_dir", "speed", "stop_at_error"]

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        options = {**defaults, **(input_options or {})}
        defaults = additions.withheld(defaults, input_options or ())
        # Faults in these options are left for `initialize`, which reports them.
        with suppress(InputError, OSError):
            prefix = str(options["prefix"] or "")
            params = parameters.default_params(defaults["params"], options["png"], prefix)
            # An `updated.yaml` lists and defines all that its run had. Defaults could only differ.
            defaults["params"] = {} if options.get("input_params") else params
            # As an option it is saved with the chain, and Cobaya will not resume if it changes.
            manifest = store.read_manifest(Path(str(options["data_dir"])).expanduser())
            defaults["data_checksum"] = manifest["checksum"]
        return defaults

    def set_instance_defaults(self) -> None:
        super().set_instance_defaults()
        self._defaults = self.get_defaults()
        for name, value in additions.added_options(self._defaults).items():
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
            self._prefix = str(self.prefix or "")
            self._names = {
                parameters.prefixed(name, self._prefix): name
                for name in parameters.input_names(self.png)
            }
            self._added = {
                parameters.prefixed(name, self._prefix): info
                for name, info in additions.added_params(self._defaults["params"]).items()
            }
            self._data = store.load(self._checked_directory())
            given = {name: getattr(self, name, None) for name in FitOptions.model_fields}
            self._options = FitOptions.checked(
                {k: v for k, v in given.items() if v is not None}, ""
            )
            self._fit = fit = Fit(self._data, self._kind, self._options)
            if self.asimov is None or self.asimov is False:
                self._observation = fit.observe([self._data.measured])
            else:
                truth = self.asimov if isinstance(self.asimov, Mapping) else {}
                bias = {"b1": self._data.geometry.fiducial_bias}
                tracer = parameters.checked_tracer({**bias, **truth}, self.png, self._prefix)
                self._observation = fit.expect(tracer)
        modes = fit.modes.projection.count if fit.modes else 0
        bins = fit.multipoles.size if fit.multipoles else 0
        self.mpi_info(f"Fitting {modes} SFB modes and {bins} bins from {self.data_dir}")
        for warning in self._data.warnings:
            self.mpi_warning(f"`prepare` warned of {self.data_dir}: {warning}")
        self._warn_of_lost_params()
        if len(self.get_name().split()) > 1:
            self.mpi_warning(
                "Cobaya cannot read back a chain whose likelihood has a space in its name, so it "
                f"cannot be resumed; call it {'_'.join(self.get_name().split())}"
            )

    def _warn_of_lost_params(self) -> None:
        usual = additions.withheld(self._defaults, ())["params"]
        expected = parameters.default_params(usual, self.png, self._prefix)
        if lost := [name for name in expected if name not in (self.params or ())]:
            self.mpi_warning(
                "`params` inside the likelihood's block replaces all of its defaults, so this "
                f"likelihood has lost {', '.join(lost)}; move them to the top-level `params`"
            )

    def _parameter_names(self, derived: bool) -> list[str]:
        """Those in `params`, and the newer ones, which are there only if the run sets them."""
        infos = {**self._added, **(self.params or {})}
        if not derived:
            return [name for name in self._names if name in infos]
        return [
            name
            for name, info in infos.items()
            if isinstance(info, Mapping) and info.get("derived") is True
        ]

    # As the likelihood has a helper, Cobaya filters a saved run's parameters through these two.
    def get_can_support_params(self) -> list[str]:
        return self._parameter_names(derived=False)

    def get_can_provide_params(self) -> list[str]:
        return self._parameter_names(derived=True)

    def initialize_with_params(self) -> None:
        super().initialize_with_params()
        with self._reporting():
            if unknown := [name for name in self.input_params if name not in self._names]:
                raise InputError(
                    f"params: this likelihood takes {', '.join(self._names)}, and not "
                    f"{', '.join(unknown)}; move that to the top-level `params`, or rename it"
                )
            if (bias := self._prefix + "b1") not in self.input_params:
                raise InputError(f"params: {bias} is missing; use the top-level `params` block")

    def _checked_directory(self) -> Path:
        if not self.data_dir:
            raise InputError("data_dir: give the directory that `cobaya-hybrid prepare` wrote")
        folder = Path(self.data_dir).expanduser()
        if self.data_checksum not in (None, store.read_manifest(folder)["checksum"]):
            raise InputError(f"data_dir: {folder} has changed since this run began (data_checksum)")
        return folder

    def initialize_with_provider(self, provider: Any) -> None:
        super().initialize_with_provider(provider)
        constants = provider.model.parameterization.constant_params()
        # This is how `post` marks a derived parameter that it copies from the old chain.
        if stale := [n for n in self.get_can_provide_params() if np.isnan(constants.get(n, 0))]:
            self.mpi_warning(
                f"`post` keeps the old values of {', '.join(stale)}; to recompute them, list them "
                "in `params` under both `remove` and `add`"
            )
        if unset := run_checks.unset_cosmology(provider.model, self._data.survey["fiducial"]):
            self.mpi_warning(
                f"The survey's fiducial cosmology has {', '.join(unset)}, which this run does not "
                "set, so CAMB takes its own default"
            )
        varied = [self._names[name] for name in self.input_params if name not in constants]
        given = {
            self._names[name]: constants[name] for name in self.input_params if name in constants
        }
        self._helper.field = self._fit.fixing(parameters.held_fields(varied, given))
        if self._fit.multipoles and self._options.mock_correction == "percival":
            self._fit.multipoles.factorise(self._fit.explained, len(varied))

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
        names, templates = self._names, self._helper.templates
        tracer = parameters.make_tracer({names[key]: value for key, value in params_values.items()})
        scores = self._fit.evaluate(templates, tracer, self._observation)
        if _derived is not None:
            sigma8, f_sigma8 = templates.theory.sigma8
            derived = {"b1_sigma8": tracer.b1 * sigma8, "f_sigma8": tracer.f_scale * f_sigma8}
            if self._fit.modes:
                derived["chi2_spherical"] = np.asarray(scores.chi2_spherical).item()
            if self._fit.multipoles:
                derived["chi2_cartesian"] = np.asarray(scores.chi2_cartesian).item()
            _derived.update({self._prefix + name: value for name, value in derived.items()})
        loglike: float = scores.loglike.item()
        if loglike != loglike:
            raise LoggedError(self.log, "ln L is not a number at %s", params_values)
        return loglike

    def mode_covariance(self, **params: float) -> ComplexArray:
        """<D D^dagger> of `data.modes` at the cosmology last evaluated, before any projection."""
        tracer = parameters.checked_tracer(params, self.png, self._prefix)
        data, fit = self._data, self._fit
        modes = fit.modes or ModeFit(data.geometry, data.spherical, fit.field, FitOptions())
        real = modes.unprojected(self._helper.templates.theory, tracer, self._observation.noise)
        density = data.measurement.density if data.measurement else 1.0
        return modes.space.basis.to_complex_covariance(density**2 * modes.space.between_modes(real))

    def model_multipoles(self, **params: float) -> dict[int, FloatArray]:
        """Windowed P_l on `data.k` at the cosmology last evaluated, without shot noise."""
        tracer = parameters.checked_tracer(params, self.png, self._prefix)
        part, mean = self._data.geometry.cartesian, self._data.geometry.mean
        model = mean.predict(self._helper.templates.theory, self._fit.field, tracer)
        return {ell: model[part.window.ells.index(ell)] for ell in part.ells}


class SphericalLikelihood(SurveyLikelihood):
    """Galaxy clustering below k_hyb, mode by mode in the spherical Fourier-Bessel basis."""

    _kind = "spherical"


class CartesianLikelihood(SurveyLikelihood):
    """Galaxy power spectrum multipoles, with the survey's window and the f_NL bias."""

    _kind = "cartesian"


class HybridLikelihood(SurveyLikelihood):
    """Galaxy clustering: SFB modes below k_hyb, and power spectrum multipoles above it."""

    _kind = "hybrid"
