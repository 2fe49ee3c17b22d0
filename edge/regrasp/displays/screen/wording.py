"""The page's words, from one file for each language."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

from regrasp.config.screen import LANGUAGES
from regrasp.errors import InputError
from regrasp.files.textfile import read_text

Texts = Mapping[str, Mapping[str, str]]  # by section, then by key

_LARGEST_FILE = 256 * 1024
_BLANK = re.compile(r"\{\w+\}|[{}]")


def load_texts(language: str) -> Texts:
    """English stands in for whatever a translation lacks."""
    texts, path = _read(LANGUAGES["en"]), LANGUAGES[language]
    for section, translated in _read(path).items():
        for key, text in translated.items():
            english = texts.get(section, {}).get(key)
            if english is None or not blanks(text) <= blanks(english):
                raise InputError(
                    f"{path}: {key} under [{section}] does not match en.toml. "
                    "Keep its keys, and each {word}, untranslated."
                )
            texts[section][key] = text
    return texts


def blanks(text: str) -> set[str]:
    return set(_BLANK.findall(text))


def _read(path: Path) -> dict[str, dict[str, str]]:
    content = read_text(path, _LARGEST_FILE)
    try:
        return {
            section: {key: text.strip() for key, text in texts.items()}
            for section, texts in tomllib.loads(content).items()
        }
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not a file of texts: {error}. Follow en.toml.") from None
