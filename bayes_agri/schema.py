"""One schema for constructors, flags, model files and saved fits.

A spec is a frozen, validated dataclass. `build` makes one from a file's mapping, and `describe`
turns it back into one.
"""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, TypeVar, cast, dataclass_transform

import pydantic

from bayes_agri.errors import InputError, unknown

Spec = TypeVar("Spec")


class Described:
    """What `describe` cannot take apart field by field, and so describes itself."""

    def described(self) -> Any:
        raise NotImplementedError


class Tagged:
    """A spec that a file tells from others of its kind by the entries in `TAG`."""

    TAG: ClassVar[Mapping[str, str]] = {}


def _key(field: dataclasses.Field[Any]) -> str:
    return field.name.removesuffix("_")  # `from` is a key in files and a keyword in Python


def _explain(cls: type, error: pydantic.ValidationError) -> InputError:
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause
    keys = [_key(field) for field in dataclasses.fields(cls)]
    place = first["loc"][0]
    if first["type"] == "unexpected_keyword_argument":
        return unknown(f"{cls.__name__} option", place, keys)
    if first["type"] == "unexpected_positional_argument":
        return InputError(
            f"{cls.__name__} got too many values. Name the options, such as {keys[-1]}=."
        )
    key = keys[place] if isinstance(place, int) else place.removesuffix("_")
    if first["type"] == "missing":
        return InputError(f"{cls.__name__} needs '{key}'.")
    rule = first["msg"].removeprefix("Input ")
    return InputError(f"'{key}' is {first['input']!r}, but {rule[0].lower()}{rule[1:]}.")


@dataclass_transform(frozen_default=True)
def spec(cls: type[Spec]) -> type[Spec]:
    """Make `cls` a frozen dataclass that checks its fields and raises `InputError`."""
    config = pydantic.ConfigDict(
        extra="forbid", arbitrary_types_allowed=True, coerce_numbers_to_str=True
    )
    checked: Any = pydantic.dataclasses.dataclass(cls, frozen=True, config=config)
    validate = checked.__init__

    @functools.wraps(validate)
    def initialise(self: Any, *args: Any, **kwargs: Any) -> None:
        try:
            validate(self, *args, **kwargs)
        except pydantic.ValidationError as error:
            raise _explain(cls, error) from None

    checked.__init__ = initialise
    return checked


def one_or_many(given: object) -> tuple[Any, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(given) if several else (given,)  # type: ignore[arg-type]


def _as_mapping(entries: object, where: str) -> Mapping[str, Any]:
    if not isinstance(entries, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {entries!r}.")
    return entries


def build(cls: type[Spec], entries: object, where: str) -> Spec:
    """Make a spec from the table that a file holds at `where`."""
    if isinstance(entries, cls):
        return entries
    names = {_key(field): field.name for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
    table = _as_mapping(entries, where)
    for key in table:
        if key not in names:
            raise unknown(f"{where} key", key, names)
    return cls(**{names[key]: value for key, value in table.items()})


def build_tagged(kinds: Mapping[str, type[Spec]], tag: str, entries: object, where: str) -> Spec:
    """Make whichever spec the table's `tag` key names."""
    if isinstance(entries, tuple(kinds.values())):
        return cast(Spec, entries)
    table = dict(_as_mapping(entries, where))
    if tag not in table:
        known = {_key(f) for cls in kinds.values() for f in dataclasses.fields(cls)}  # type: ignore[arg-type]
        for key in table.keys() - known:
            raise unknown(f"{where} key", key, [tag, *sorted(known)])
        raise InputError(f"{where} needs the key '{tag}': one of {', '.join(kinds)}.")
    name = table.pop(tag)
    if not isinstance(name, str) or name not in kinds:
        raise unknown(f"{where} {tag}", name, kinds)
    return build(kinds[name], table, where)


def describe(value: Any) -> Any:
    """Plain dicts, lists and numbers from which `build` makes `value` again."""
    if isinstance(value, Described):
        return value.described()
    if dataclasses.is_dataclass(value):
        return describe_fields(value)
    if isinstance(value, tuple | list):
        return [describe(entry) for entry in value]
    return value


def describe_fields(value: Any) -> dict[str, Any]:
    """A spec's tag and fields, without those that are None, empty, or False by default."""
    entries = {field: getattr(value, field.name) for field in dataclasses.fields(value)}
    kept = {
        _key(field): describe(entry)
        for field, entry in entries.items()
        if entry is not None and (entry is not False or field.default is None)
    }
    tag: dict[str, Any] = dict(value.TAG) if isinstance(value, Tagged) else {}
    return tag | {key: entry for key, entry in kept.items() if entry != {}}
