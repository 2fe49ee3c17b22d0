"""A cohort file: whose recording each file is, and from which session."""

from dataclasses import dataclass
from pathlib import Path

from regrasp.errors import InputError
from regrasp_training.reading.rows import read_rows
from regrasp_training.reading.spelling import event_name, heading_key, plain

_REQUIRED = ("subject", "session", "file")
_OPTIONAL = ("role", "group")
_ROLES = ("train", "test")
_MAX_ROWS = 100_000
_MOST_LISTED = 50


@dataclass(frozen=True)
class CohortRow:
    subject: str
    session: str
    file: Path
    role: str | None = None
    group: str | None = None


def read_cohort(path: Path) -> list[CohortRow]:
    """Every row, in order. Each file exists and is listed once."""
    rows, problems = check_cohort(path)
    if problems:
        messages = [message for _, message in problems[:_MOST_LISTED]]
        more = [f"and {len(problems) - _MOST_LISTED} more"] * (len(problems) > _MOST_LISTED)
        raise InputError("\n".join(messages + more))
    return rows


def check_cohort(path: Path) -> tuple[list[CohortRow], list[tuple[str, str]]]:
    """The good rows, and the subject and problem of each other one. A bad header raises."""
    rows, problems = [], []
    line_of_file: dict[Path, int] = {}
    spellings: dict[tuple[str, str], dict[str, str]] = {}
    for line, values in _read_lines(path):
        where = f"{path}, line {line}"
        try:
            for name, scope in (("subject", ""), ("session", values["subject"]), ("group", "")):
                seen = spellings.setdefault((name, scope), {})
                _check_spelling(where, name, values.get(name, ""), seen)
            row = _row(where, path.parent, values)
            first = line_of_file.setdefault(row.file.resolve(), line)
            if first != line:
                raise InputError(
                    f"{where}: {row.file} is already on line {first}. List each file once, or its "
                    "trials would be both trained and tested on."
                )
            rows.append(row)
        except InputError as error:
            problems.append((values["subject"], str(error)))
    return rows, problems


def _read_lines(path: Path) -> list[tuple[int, dict[str, str]]]:
    table = read_rows(path, lambda keys: sum(name in keys for name in _REQUIRED) >= 2, _MAX_ROWS)
    keys = [heading_key(cell) for cell in table.header]
    _check_columns(path, keys)
    if not table.body:
        raise InputError(f"{path} lists 0 recordings. Add a row for each.")
    return [(line, dict(zip(keys, cells, strict=True))) for line, cells in table.body]


def _check_columns(path: Path, keys: list[str]) -> None:
    missing = [name for name in _REQUIRED if name not in keys]
    if missing:
        raise InputError(
            f"{path} has no column {', '.join(missing)}. A cohort file is a CSV whose header is "
            "subject,session,file, and optionally role and group."
        )
    for name in _REQUIRED + _OPTIONAL:
        if keys.count(name) > 1:
            raise InputError(f"{path} has two columns named {name}. Remove one.")


def _check_spelling(where: str, name: str, value: str, seen: dict[str, str]) -> None:
    """One person read as two would be tested on by a model that was trained on them."""
    first = seen.setdefault(event_name(plain(value)), value)
    if first != value:
        raise InputError(f"{where}: the {name} {value} is spelt {first} above. Use one spelling.")


def _row(where: str, folder: Path, values: dict[str, str]) -> CohortRow:
    for name in _REQUIRED:
        if not values[name]:
            raise InputError(f"{where}: the {name} is empty. Fill it in, or remove the row.")
    role = plain(values.get("role", ""))
    if role and role not in _ROLES:
        raise InputError(f"{where}: the role is '{values['role']}'. Write train or test.")
    file = _find(where, folder, values["file"])
    return CohortRow(
        values["subject"], values["session"], file, role or None, values.get("group") or None
    )


def _find(where: str, folder: Path, name: str) -> Path:
    # A cohort typed on Windows has backslashes.
    for spelling in (name, name.replace("\\", "/")):
        try:
            if (folder / spelling).exists():
                return folder / spelling
        except OSError:
            break
    raise InputError(
        f"{where}: {folder / name} does not exist. Files are relative to the cohort file's folder."
    )
