"""The ways in which files and people spell one number, one unit or one event."""

import functools
import math
import re
import unicodedata

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "."}
_PLAIN_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?)", re.A)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?"),
}
_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "μ": 1.0, "micro": 1.0, "n": 1e-3}
_MICROVOLTS["nano"] = _MICROVOLTS["n"]
_VOLTAGE = re.compile(r"([\d.,]+(?:e[+-]?\d+)?)?\s*(|m|milli|u|μ|micro|n|nano)[ -]?v(?:olts?)?")
_SECONDS = {"s": 1.0, "ms": 1e-3, "millis": 1e-3, "us": 1e-6, "μs": 1e-6, "micros": 1e-6}
_BRACKETED_UNIT = re.compile(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]")
_TRAILING_UNIT = re.compile(r"(.*\S)[ _/]([uµμmn]?V|[mu]?s|sec|seconds)", re.IGNORECASE)
# Alone, or after a date whose order of day and month cannot be known. The hour may be left out.
TIME_OF_DAY = re.compile(
    r"^(?!\d{4}-)(?:.{6,20} )?(?:(\d\d?):)?(\d\d?):(\d\d)([.,]\d+)?(?: ?[AaPp][Mm])?$"
)
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|#{3,}[\t;,]")


def as_iso_date(time_of_day: re.Match[str]) -> str:
    hours, minutes, seconds, part = time_of_day.groups("")
    return f"1970-01-01 {hours:0>2}:{minutes:0>2}:{seconds}{part.replace(',', '.')}"


def plain(text: str) -> str:
    """Text for comparing: one case, single spaces and no invisible characters."""
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.casefold().split())


def is_missing(text: str) -> bool:
    return plain(text) in _MISSING


@functools.lru_cache(maxsize=4096)
def parse_number(text: str, decimal: str = ".") -> float | None:
    """NaN for an empty cell, and None for one that is not a number with this decimal mark."""
    text = plain(text).replace("−", "-").removeprefix("'")
    if text in _MISSING:
        return math.nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^\d+\-{decimal}]", "", text)
    if decimal == ",":
        text = text.translate({ord(","): ".", ord("."): ","})
    return float(text) if _PLAIN_NUMBER.fullmatch(text) else None


def decimal_mark(cells: list[str]) -> str:
    """The mark with which more of a table's cells are numbers."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    read = {mark: sum(parse_number(cell, mark) is not None for cell in marked) for mark in ".,"}
    if read["."] == read[","]:  # as with 12,345 in every cell, which is three decimals
        return "," if read[","] and not any("." in cell for cell in marked) else "."
    return max(read, key=read.__getitem__)


def microvolts_per(unit: str) -> float | None:
    """What one `unit` is worth (`mV`, `microvolts`, `0.02235uV`), or None if it is no voltage."""
    match = _VOLTAGE.fullmatch(plain(unit))
    if not match:
        return None
    factor = parse_number((match[1] or "1").replace(",", "."))
    return factor * _MICROVOLTS[match[2]] if factor and 1e-15 < factor < 1e15 else None


def split_unit(heading: str) -> tuple[str, str]:
    """`C3 (µV)`, `C3_uV` and `time [ms]` as a name and a unit; the unit is "" if there is none."""
    heading = heading.strip()
    match = _BRACKETED_UNIT.fullmatch(heading[:200]) or _TRAILING_UNIT.fullmatch(heading[:200])
    return (match[1], match[2].strip()) if match else (heading, "")


def heading_key(heading: str) -> str:
    """A column's name without its unit, case and punctuation."""
    return re.sub(r"[\W_]+", "", plain(split_unit(heading)[0]))


def event_name(value: object) -> str:
    """An event as it is shown: whole numbers lose their `.0`, and text is trimmed."""
    text = str(value).strip()
    whole = re.fullmatch(r"\+?(-?\d{1,18})(?:[.,]0*)?", text, re.A)
    if whole:
        return str(int(whole[1]))
    if re.fullmatch(r"-?\d\.\d+[eE]\+?\d\d?", text, re.A) and float(text).is_integer():
        return str(int(float(text)))
    return text


@functools.lru_cache(maxsize=4096)
def event_key(name: str) -> str:
    """What the spellings of one event share: `1`, `1.0`, `S  1` and `Stimulus/S  1` give `1`."""
    key = re.sub(r"^(?:stimulus|comment)/", "", plain(name)).rstrip("\0")
    key = key.rstrip(".") or key
    return event_name(re.sub(r"^s ?(?=\d+$)", "", key))


def seconds_per(unit: str) -> float | None:
    return _SECONDS.get(plain(unit).removesuffix("econds").removesuffix("ec"))
