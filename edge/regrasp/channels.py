"""Electrode names in one spelling, so that channels are matched by name and never by position."""

import re
import unicodedata

# The rows of the 10-05 system (Oostenveld and Praamstra, 2001), from the nose to the neck.
_ROWS = "N Fp AFp AF AFF F FFT FFC FT FC FTT FCC T C TTP CCP TP CP TPP CPP P PPO PO POO O OI I"
_ROW_SPELLING = {row.lower(): row for row in _ROWS.split()}
_SITE = re.compile(r"([a-z]{1,3})(z|(?:10|[1-9])h?)")
_EARS = ("A1", "A2", "M1", "M2")
_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}

_TYPE_PREFIX = re.compile(r"^eeg[ _:.-]*", re.IGNORECASE)
_REFERENCE_SUFFIX = re.compile(
    r" ?[-_: ] ?(?:ref\d?|le|re|ar|avg?|car|cms|(?:[am][12][+/]?){1,2})$", re.IGNORECASE
)


def standard_name(name: str) -> str:
    """`Fc3.`, `EEG FC3-REF` and `fc3` give FC3, and T3 gives T7. Other names are only trimmed."""
    trimmed = " ".join(unicodedata.normalize("NFKC", name).split()).rstrip(". ")
    bare = _TYPE_PREFIX.sub("", trimmed)
    site = _site(bare) or _site(_REFERENCE_SUFFIX.sub("", bare))
    if site:
        return site
    # A bipolar pair is another signal than either of its electrodes, so it keeps both names.
    first, _, second = bare.partition("-")
    if _site(first) and _site(second):
        return f"{_site(first)}-{_site(second)}"
    return trimmed


def is_scalp_site(name: str) -> bool:
    """Whether the name says where on the head the channel was recorded."""
    return all(_site(part) for part in standard_name(name).split("-"))


def _site(text: str) -> str | None:
    text = text.strip(". ")
    if text.upper() in _EARS:
        return text.upper()
    match = _SITE.fullmatch(text.lower())
    if not match or match[1] not in _ROW_SPELLING:
        return None
    site = _ROW_SPELLING[match[1]] + match[2]
    return _RENAMED.get(site, site)
