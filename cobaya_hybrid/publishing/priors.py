"""A published likelihood's default `params` and `prior`, under the options that a user gives."""

from dataclasses import replace
from typing import Any

from cobaya_hybrid.base.errors import InputError
from cobaya_hybrid.inference.naming import Known, Naming
from cobaya_hybrid.inference.options import FitOptions
from cobaya_hybrid.likelihoods import ties
from cobaya_hybrid.likelihoods.defaults import default_params
from cobaya_hybrid.likelihoods.run_checks import defined_by_input
from cobaya_hybrid.physics.parameters import PARAMETERS
from cobaya_hybrid.publishing.record import Member, Publication

_OF_THE_RUN = [name for name, row in PARAMETERS.items() if row.scope == "run"]


def _chosen(
    publication: Publication, member: Member, options: FitOptions, known: Known, is_blinded: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """The parameters and priors under the published prefix.

    What the team set stays. What it left at the default follows the `options`, as `shot_offset`
    must when a user turns on the one-loop model.
    """
    first = FitOptions.among(member.options)
    options = options.model_copy(update={"prefix": first.prefix})
    before = default_params(member.kind, first, member.known, False)
    now = default_params(member.kind, options, known, is_blinded)
    inputs = Naming.of(options, known).inputs
    kept = {
        name: entry
        for name, entry in publication.params.items()
        if (name in now or name in inputs) and entry != before.get(name)
        # A marginalised parameter that the run only saved is sampled with `marginalise: false`.
        if not (name in now and name in inputs and entry.keys().isdisjoint(("prior", "value")))
    }
    return ties.connected(now | kept, publication.params | now | kept, publication.prior)


def _refuse_untying(publication: Publication, own: str, names: set[str]) -> None:
    for other, member in publication.members.items():
        options = FitOptions.among(member.options)
        theirs, _ = _chosen(publication, member, options, member.known, False)
        if other != own and (shared := names.intersection(theirs)):
            raise InputError(
                f"prefix: it cannot change, as {publication.cobaya_name(other)} uses "
                f"{', '.join(sorted(shared))} too; give the run's other likelihood a prefix"
            )


def _yielding(publication: Publication) -> Publication:
    """The record without the shared parameters, such as `fnl`, that the user's input defines.

    Cobaya refuses two likelihoods whose defaults for one differ, even if the input settles it.
    """
    settled = defined_by_input().intersection(_OF_THE_RUN)
    params = {name: entry for name, entry in publication.params.items() if name not in settled}
    return replace(publication, params=params)


def published_params(
    publication: Publication, own: str, options: FitOptions, known: Known, is_blinded: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """The `params` and `prior` of the member `own`. Another `prefix` renames them, ties and all."""
    publication, member = _yielding(publication), publication.members[own]
    params, prior = _chosen(publication, member, options, known, is_blinded)
    if (old := FitOptions.among(member.options).prefix) == options.prefix:
        return params, prior
    moved = params.keys() - ties.behind(_OF_THE_RUN, params)
    _refuse_untying(publication, own, moved)
    names = {name: options.prefix + name.removeprefix(old) for name in moved}
    labels, found = default_params(member.kind, options, known, is_blinded), {}
    for name, entry in params.items():
        entry |= {
            key: ties.renamed(entry[key], names) for key in entry.keys() & {"value", "derived"}
        }
        if names.get(name) in labels:
            entry["latex"] = labels[names[name]]["latex"]
        found[names.get(name, name)] = entry
    texts = {name: ties.renamed(text, names) for name, text in prior.items()}
    return found, {options.prefix * (x != prior[name]) + name: x for name, x in texts.items()}
