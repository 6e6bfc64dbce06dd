"""How a format version lays out the classes: the keys that it stores, and what they build."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any


class UnknownEntryError(KeyError):
    """A later release has stored something that this one would leave out."""


@dataclass(frozen=True)
class Record:
    """An entry whose keys are arguments of `build`, and attributes of what it returns.

    A key that is absent takes the argument's default, so a version can gain optional entries.
    """

    build: Callable[..., Any]
    keys: Mapping[str, "Record | Each | None"]  # None for a number, a word or an array

    def adding(self, plain: str = "", **nested: "Record | Each") -> "Record":
        return replace(self, keys={**self.keys, **dict.fromkeys(plain.split()), **nested})

    def read(self, entry: Mapping[str, Any]) -> Any:
        values = {}
        for key, value in entry.items():
            if key not in self.keys:
                raise UnknownEntryError(key)
            layout = self.keys[key]
            plain = tuple(value) if isinstance(value, list) else value
            values[key] = plain if layout is None or value is None else layout.read(value)
        return self.build(**values)

    def write(self, value: Any) -> dict[str, Any]:
        parts = {key: getattr(value, key) for key in self.keys}
        return {
            key: part if (layout := self.keys[key]) is None or part is None else layout.write(part)
            for key, part in parts.items()
        }


@dataclass(frozen=True)
class Each:
    """A list of records."""

    record: Record

    def read(self, entries: Any) -> tuple[Any, ...]:
        return tuple(map(self.record.read, entries))

    def write(self, values: Any) -> list[dict[str, Any]]:
        return list(map(self.record.write, values))


def record(build: Callable[..., Any], plain: str = "", **nested: Record | Each) -> Record:
    return Record(build, {}).adding(plain, **nested)
