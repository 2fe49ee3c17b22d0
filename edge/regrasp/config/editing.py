"""Change values in a config file, and leave its comments and its layout as they are."""

import json
import os
import re
import stat
import sys
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from regrasp.config.exoskeleton import Servo
from regrasp.config.load import MAX_BYTES, Config, config_from_text
from regrasp.errors import InputError
from regrasp.files.atomic import sync_folder, write_atomically
from regrasp.files.textfile import read_text

Key = tuple[str | int, ...]  # as ("exoskeleton", "servo", 0, "open")
Value = str | bool | float | list[str]


class Draft:
    """Changes that are not saved yet. `config` is what the file would then hold."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._changes: dict[Key, Value] = {}
        self.config = self._revised({})[1]
        if not all(os.access(part, os.W_OK) for part in (path, path.resolve().parent)):
            raise InputError(f"this user may not change {path}. Run this with sudo.")

    def change(self, changes: Mapping[Key, Value]) -> None:
        """Raises InputError, and changes nothing, if the config would then not load."""
        self.config = self._revised({**self._changes, **changes})[1]
        self._changes.update(changes)

    def change_ranges(self, servos: Iterable[Servo]) -> None:
        names = [servo.name for servo in self.config.exoskeleton.servo]
        self.change(
            {
                ("exoskeleton", "servo", names.index(servo.name), end): getattr(servo, end)
                for servo in servos
                for end in ("open", "closed")
            }
        )

    def save(self) -> bool:
        """Apply the changes to the file as it is now. False if it already says the same."""
        text, self.config = self._revised(self._changes)
        if text == read_text(self._path, MAX_BYTES):
            return False
        _replace(self._path.resolve(), text.encode())
        return True

    def _revised(self, changes: Mapping[Key, Value]) -> tuple[str, Config]:
        text = read_text(self._path, MAX_BYTES)
        config_from_text(text, self._path)
        for key, value in changes.items():
            try:
                text = with_value(text, key, value)
            except ValueError:
                raise InputError(
                    f"{self._path}: cannot set {key[-1]} = {_spelt(value)} in this layout. Give "
                    "each table a [heading] of its own, as the files in board_configs/ do."
                ) from None
        return text, config_from_text(text, self._path)


def with_value(text: str, key: Key, value: Value) -> str:
    """Valid TOML with one value set. Raises ValueError where it cannot, as in an inline table."""
    wanted = table = tomllib.loads(text)
    for part in key[:-1]:
        table = table[part] if isinstance(part, int) else table.setdefault(part, {})  # type: ignore[index]
    if table.get(str(key[-1])) == value:
        return text
    table[str(key[-1])] = value
    keys, statements = map(list, zip(*_statements(text), strict=True))
    line = f"{key[-1]} = {_spelt(value)}\n"
    if key in keys:
        statements[keys.index(key)] = _reassigned(statements[keys.index(key)], value)
    elif key[:-1] in keys:
        statements.insert(keys.index(key[:-1]) + 1, line)
    else:
        statements.append(f"\n[{key[0]}]\n{line}")
    if tomllib.loads(edited := "".join(statements)) != wanted:
        raise ValueError("the edit changed something else")
    return edited


def _statements(text: str) -> Iterator[tuple[Key | None, str]]:
    """Each heading, assignment or other line, with the key that it defines."""
    table: Key = ()
    arrays: Counter[Key] = Counter()
    statement = ""
    yield table, ""
    for line in text.removesuffix("\n").split("\n"):
        statement += line + "\n"
        if (parsed := _parsed(statement)) is None:
            continue  # a value of several lines
        key = _first_key(parsed)
        if statement.lstrip().startswith("[["):
            table = (*key, arrays[key])
            arrays[key] += 1
            yield table, statement
        elif statement.lstrip().startswith("["):
            yield (table := key), statement
        else:
            yield (table + key if key else None), statement
        statement = ""


def _first_key(parsed: Any) -> Key:
    if not (isinstance(parsed, dict) and parsed):
        return ()
    name, inner = next(iter(parsed.items()))
    return (name, *_first_key(inner))


def _reassigned(statement: str, value: Value) -> str:
    """The comment after the value stays in its column."""
    start = re.match(r"[^=]*=[ \t]*", statement)
    if not start or statement[start.end()] == "{":
        raise ValueError("an inline table")
    assignment = start[0] + _spelt(value)
    marks = (mark.start() for mark in re.finditer("#", statement))
    comment = next((at for at in marks if _parsed(statement[:at]) is not None), None)
    if comment is None:
        return assignment + "\n"
    column = comment - statement.rfind("\n", 0, comment) - 1
    return f"{assignment} ".ljust(column) + statement[comment:]


def _parsed(text: str) -> dict[str, Any] | None:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return None


def _spelt(value: Value) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _replace(path: Path, content: bytes) -> None:
    """The new file has the old one's owner and mode before it has its name."""
    old, staged = path.stat(), path.with_name(f".{os.urandom(4).hex()}.tmp")
    try:
        write_atomically(staged, content)
        staged.chmod(stat.S_IMODE(old.st_mode))
        if sys.platform != "win32" and os.geteuid() == 0:
            os.chown(staged, old.st_uid, old.st_gid)
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)
    sync_folder(path.parent)
