"""Turn TOML tables into frozen dataclasses, checking each value as it is read.

A section is a dataclass whose fields are made with `setting`. A field may be a bool, int, float,
str or Path, another section, a `tuple[X, ...]` or `dict[str, X]` of those, or `X | None`.
Checks that span several fields go in `__post_init__`, which raises ValueError.
"""

import dataclasses
import difflib
import os
import re
import reprlib
import types
import typing
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass
from pathlib import Path
from typing import Any, TypeVar

from regrasp.errors import InputError

MAX_TEXT = 1024
MAX_ITEMS = 256
NOT_IN_FILE = {"in_file": False}  # the metadata of a field that the loader fills in
_LARGEST_NUMBER = 1e15

Section = TypeVar("Section")


@dataclass(frozen=True)
class _Limits:
    minimum: float | None = None
    maximum: float | None = None
    choices: Sequence[str | int] = ()


def setting(
    default: Any = MISSING,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: Iterable[str | int] = (),
) -> Any:
    """Declare a key. With no default it is required. A list's limits apply to each item."""
    limits = _Limits(minimum, maximum, tuple(choices))
    return dataclasses.field(default=default, metadata={"limits": limits})


def read_table(kind: type[Section], table: object, folder: Path, where: str = "") -> Section:
    """Build the section `kind`. `where` is its dotted name; paths are relative to `folder`."""
    if not isinstance(table, dict):
        raise _wrong(where, f"one table, headed [{where}]", table)
    fields = {field.name: field for field in _fields(kind)}
    for key in table:
        if key not in fields:
            raise InputError(_unknown_key(key, where, kind))
    hints = typing.get_type_hints(kind)
    values = {}
    for key, field in fields.items():
        name = _join(where, key)
        limits = field.metadata.get("limits", _Limits())
        if key in table:
            values[key] = _read(hints[key], table[key], limits, folder, name)
        elif isinstance(field.default, Path):
            values[key] = folder / field.default
        elif field.default is MISSING and field.default_factory is MISSING:
            if not dataclasses.is_dataclass(hints[key]):
                raise InputError(f"{name} is missing. Add it; docs/configuration.md shows how.")
            values[key] = _read(hints[key], {}, limits, folder, name)
    try:
        return kind(**values)
    except ValueError as error:
        raise InputError(f"[{where}] {error}" if where else str(error)) from None


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that was most likely meant."""
    spellings = {_fold(name): name for name in known}
    matches = difflib.get_close_matches(_fold(word[:80]), spellings, n=1)
    starts = [name for name in spellings if len(word) > 2 and _fold(word) in name]
    return next((spellings[match] for match in matches + starts), None)


def _read(hint: Any, value: object, limits: _Limits, folder: Path, name: str) -> object:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):  # X | None: TOML has no null, so this is an X
        return _read(arguments[0], value, limits, folder, name)
    if origin is tuple:
        items = enumerate(_items(arguments[0], value, name), start=1)
        return tuple(_read(arguments[0], item, limits, folder, f"{name}[{n}]") for n, item in items)
    if origin in (dict, Mapping):
        if not isinstance(value, dict):
            raise _wrong(name, "a table", value)
        return {k: _read(arguments[1], v, limits, folder, f"{name}.{k}") for k, v in value.items()}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return read_table(hint, value, folder, name)
    if hint is bool:
        if not isinstance(value, bool):
            raise _wrong(name, "true or false, without quotes", value)
        return value
    if hint is Path:
        return _path(value, folder, name)
    if origin is typing.Literal:
        return _chosen(_text(value, name), arguments, name)
    scalar = _text(value, name) if hint is str else _number(hint, value, limits, name)
    return _chosen(scalar, limits.choices, name) if limits.choices else scalar


def _items(hint: Any, value: object, name: str) -> list[object]:
    items = value if isinstance(value, list) else [value]
    if hint is str:  # "C3, Cz" is how people type a list of names
        items = [
            part
            for item in items
            for part in (re.split("[,;]", item) if isinstance(item, str) else [item])
        ]
    if len(items) > MAX_ITEMS:
        raise InputError(f"{name} has {len(items)} items; the limit is {MAX_ITEMS}.")
    return items


def _text(value: object, name: str) -> str:
    if type(value) is int and abs(value) < _LARGEST_NUMBER:  # a subject or class may be a number
        return str(value)
    if not isinstance(value, str):
        raise _wrong(name, "text in quotes", value)
    if len(value) > MAX_TEXT:
        raise InputError(f"{name} is {len(value)} characters long; the limit is {MAX_TEXT}.")
    text = value.strip()
    if any(character < " " for character in text):
        raise InputError(
            f"{name} holds a control character: {reprlib.repr(value)}. Between double quotes a "
            "backslash starts an escape, so write a Windows path with / or in single quotes."
        )
    return text


def _path(value: object, folder: Path, name: str) -> Path:
    text = _text(value, name)
    if not text:
        raise _wrong(name, "a path", value)
    # Unlike Path.expanduser, this leaves an unknown ~name alone.
    return folder / os.path.expanduser(text)  # noqa: PTH111


def _number(hint: type, value: object, limits: _Limits, name: str) -> int | float:
    wanted = "a whole number" if hint is int else "a number"
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise _wrong(name, f"{wanted}, without quotes or a unit", value)
    if not abs(value) < _LARGEST_NUMBER:  # NaN fails this too
        raise InputError(f"{name} must be {wanted} of ordinary size, not nan, inf or above 1e15.")
    if hint is int and value != int(value):
        raise _wrong(name, wanted, value)
    low, high = limits.minimum, limits.maximum
    if (low is not None and value < low) or (high is not None and value > high):
        bounds = [f"at least {low:.10g}"] if low is not None else []
        bounds += [f"at most {high:.10g}"] if high is not None else []
        raise _wrong(name, " and ".join(bounds), value)
    return int(value) if hint is int else float(value)


def _chosen(value: str | float, choices: Sequence[str | int], name: str) -> str | int:
    for choice in choices:
        if _fold(str(choice)) == _fold(str(value)) if isinstance(value, str) else choice == value:
            return choice
    raise _wrong(name, f"one of {', '.join(map(repr, choices))}", value)


def _unknown_key(key: str, where: str, kind: type) -> str:
    known = [field.name for field in _fields(kind)]
    problem = f"unknown key {reprlib.repr(key)}" + (f" in [{where}]." if where else ".")
    hints = typing.get_type_hints(kind)
    for section in known:
        if dataclasses.is_dataclass(hints[section]) and any(
            field.name == key for field in _fields(hints[section])
        ):
            return f"{problem} It belongs under [{_join(where, section)}]."
    if where and key in ("subject", "state_dir", "version"):
        return f"{problem} It belongs at the top, above the first heading."
    if match := nearest(key, known):
        return f"{problem} Did you mean '{match}'?"
    return f"{problem} The keys here are: {', '.join(known)}."


def _fields(kind: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(kind) if field.metadata.get("in_file", True)]


def _fold(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.casefold())


def _join(where: str, key: str) -> str:
    return f"{where}.{key}" if where else key


def _wrong(name: str, wanted: str, value: object) -> InputError:
    huge = isinstance(value, int) and abs(value) >= _LARGEST_NUMBER
    shown = str(value).lower() if isinstance(value, bool) else "that" if huge else None
    return InputError(f"{name} must be {wanted}, not {shown or reprlib.repr(value)}.")
