"""The base of every published class. Packages import it as `cobaya_hybrid.PublishedLikelihood`."""

import inspect
import shlex
from collections.abc import Mapping, MutableMapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any, ClassVar

from cobaya.component import ComponentNotInstalledError
from cobaya.log import get_logger
from cobaya.yaml import yaml_dump

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.naming import Known
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods.classes import CLASSES, SurveyLikelihood
from cobaya_hybrid.publishing.archive import check_directory, install_data
from cobaya_hybrid.publishing.check import check
from cobaya_hybrid.publishing.places import folder_name
from cobaya_hybrid.publishing.priors import published_params
from cobaya_hybrid.publishing.record import CITATION, URL_FILE, Member, Publication, stated_url
from cobaya_hybrid.storage import store
from cobaya_hybrid.survey.blinding import Seal


class PublishedLikelihood(SurveyLikelihood):
    """The base of the classes that `cobaya-hybrid publish` writes.

    A class names its entry in the `publication.yaml` beside it, as in
    `class ngc(PublishedLikelihood, member="ngc")`. That gives its options, priors and data.
    """

    prior: Any

    _home: ClassVar[Path]
    _publication: ClassVar[Publication]
    _key: ClassVar[str]
    _member: ClassVar[Member]

    def __init_subclass__(cls, member: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if member is not None:
            cls._home = Path(inspect.getfile(cls)).parent
            cls._publication = Publication.read(cls._home)
            cls._key, cls._member = member, cls._publication.members[member]
            cls._kind = cls._member.kind

    @classmethod
    def get_defaults(
        cls, return_yaml: bool = False, yaml_expand_defaults: bool = True, **options: Any
    ) -> Any:
        """The options of the class's kind, under the published options, parameters and priors."""
        if "_member" not in vars(cls):
            return super().get_defaults(return_yaml, yaml_expand_defaults, **options)
        member = cls._member
        found = CLASSES[cls._kind].get_defaults() | deepcopy(member.options)
        found |= cls._default_blocks(FitOptions.among(member.options), member.known, False)
        return yaml_dump(found) if return_yaml else found

    @classmethod
    def get_modified_defaults(
        cls, defaults: dict[str, Any], input_options: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        # Cobaya saves an empty `prior` as null, and then fails on it.
        if isinstance(input_options, MutableMapping) and "prior" in input_options:
            input_options["prior"] = input_options["prior"] or {}
        # As given options they are all saved with a chain, from which `plot` rebuilds the fit.
        published = {key: defaults[key] for key in cls._member.options}
        return super().get_modified_defaults(defaults, {**published, **(input_options or {})})

    @classmethod
    def _described(cls, data_dir: str) -> tuple[str, Known, Seal | None]:
        if data_dir:
            return super()._described(data_dir)
        return cls._member.data_checksum, cls._member.known, None

    @classmethod
    def _default_blocks(cls, options: FitOptions, known: Known, is_blinded: bool) -> dict[str, Any]:
        found = published_params(cls._publication, cls._key, options, known, is_blinded)
        params, prior = deepcopy(found)
        return {"params": params} | ({"prior": prior} if prior else {})

    @classmethod
    def _get_desc(cls, info: Any = None) -> str:
        return cls._publication.description

    @classmethod
    def get_bibtex(cls) -> str:
        return (cls._home / CITATION).read_text(encoding="utf-8")

    @classmethod
    def _installed_in(cls, packages_path: str) -> Path:
        name = folder_name(cls._publication.name, cls._member.data_checksum)
        return Path(packages_path, "data", name)

    @classmethod
    def is_installed(cls, path: str | None = None, data: bool = True, **_: Any) -> bool:
        """Whether the packages `path` holds the data, whole. `cobaya-install` asks this."""
        try:
            if data:
                check_directory(cls._installed_in(path or ""), cls._member.data_checksum)
        except InputError:
            return False
        return True

    @classmethod
    def install(
        cls, path: str, data: bool = True, no_progress_bars: bool = False, **_: Any
    ) -> bool:
        """Fetch, check and unpack the data in the packages `path`. `cobaya-install` calls this."""
        if not data:
            return True
        publication, source = cls._publication, cls._home / URL_FILE
        try:
            if (url := stated_url(source)) is None:
                raise InputError(
                    f"the package states no URL for its data in {source}; with a copy of their "
                    f"archive, run `python -m {publication.name} --archive "
                    f"{publication.archive['file']} --packages-path {shlex.quote(str(path))}`"
                )
            install_data(publication, url, Path(path, "data"), not no_progress_bars)
        except InputError as error:
            get_logger(publication.cobaya_name(cls._key)).error("%s", error)
            return False
        return True

    @classmethod
    def check(cls, argv: Sequence[str] | None = None) -> int:
        """Run the package's check command with these arguments, and return its exit status."""
        return check(cls._publication, argv)

    def _installed_data(self) -> Path:
        if packages := self.packages_path:
            folder = self._installed_in(packages)
            if (folder / store.MANIFEST).is_file():
                return folder
        raise ComponentNotInstalledError(
            self.log,
            "The data are not installed; run `cobaya-install %s --packages-path %s`",
            self._publication.cobaya_name(self._key),
            shlex.quote(str(packages or "packages")),
        )

    def initialize(self) -> None:
        self.data_dir = self.data_dir or str(self._installed_data())
        super().initialize()
        with self._reporting():
            self._default_blocks(self._fit.options, self._data.parameters, False)
        if self.data_checksum != self._member.data_checksum:
            self.mpi_warning(f"data_dir: {self.data_dir} does not hold the published data")
        # The defaults also bring the parameters behind ties and priors, which it does not take.
        naming = self._naming
        own = {naming.name(each, plain) for each, rows in naming.rows.items() for plain in rows}
        self.params = {name: entry for name, entry in (self.params or {}).items() if name in own}
