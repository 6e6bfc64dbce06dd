"""How the functions in Cobaya's `params` and `prior` join parameters."""

import ast
from collections.abc import Collection, Iterable, Mapping
from inspect import getfullargspec
from typing import Any

from cobaya.tools import get_external_function

Entries = Mapping[str, Mapping[str, Any]]


def as_lambda(function: Any) -> ast.Lambda | None:
    """The syntax of a function that is written as a lambda."""
    try:
        node = ast.parse(function.strip(), mode="eval").body
    except (AttributeError, SyntaxError):
        return None
    return node if isinstance(node, ast.Lambda) else None


def arguments(function: Any) -> list[str]:
    """The parameters that a function needs; none for a number. A lambda is read, and not run."""
    if node := as_lambda(function):
        names, defaults = [each.arg for each in node.args.args], len(node.args.defaults)
    elif isinstance(function, str) or callable(function):
        spec = getfullargspec(get_external_function(function))
        names, defaults = spec.args, len(spec.defaults or ())
    else:
        return []
    return names[: len(names) - defaults]


def behind(names: Iterable[str], params: Entries) -> list[str]:
    """These `names`, and then all that their values in `params` are computed from."""
    found = list(dict.fromkeys(names))
    for name in found:
        found += [x for x in arguments(params.get(name, {}).get("value")) if x not in found]
    return found


def connected(
    names: Iterable[str], params: Entries, prior: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, str]]:
    """The parts of `params` and `prior` that go with these `names`.

    They are what the names are computed from, each prior on any of that with its other arguments,
    and each parameter that is derived from those alone.
    """
    found, count = params.keys() & behind(names, params), -1
    while len(found) > count:
        count = len(found)
        for taken in map(arguments, prior.values()):
            found |= params.keys() & behind(taken, params) if found.intersection(taken) else set()
        for name, entry in params.items():
            if (taken := arguments(entry.get("derived"))) and found.issuperset(taken):
                found.add(name)
    priors = {name: text for name, text in prior.items() if found.intersection(arguments(text))}
    return {name: dict(entry) for name, entry in params.items() if name in found}, priors


def renamed(function: Any, names: Mapping[str, str]) -> Any:
    """A lambda with new `names` for its arguments. Anything else is returned as it is."""
    node, changed = as_lambda(function), names.keys() & arguments(function)
    if node is None or not changed:
        return function
    for part in ast.walk(node):
        if isinstance(part, ast.arg) and part.arg in changed:
            part.arg = names[part.arg]
        elif isinstance(part, ast.Name) and part.id in changed:
            part.id = names[part.id]
    return ast.unparse(node)


def functions(params: Entries, prior: Mapping[str, Any]) -> Collection[tuple[str, Any]]:
    """Each function in `params` and `prior`, with the name of its entry."""
    parts = [(name, each.get(key)) for name, each in params.items() for key in ("value", "derived")]
    return [(name, x) for name, x in (*parts, *prior.items()) if isinstance(x, str) or callable(x)]
