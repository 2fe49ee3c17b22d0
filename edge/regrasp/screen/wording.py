"""The page's words, from one file for each language."""

import tomllib
from collections.abc import Mapping

from regrasp.config.screen import LANGUAGES

Texts = Mapping[str, Mapping[str, str]]  # by section, then by key


def load_texts(language: str) -> Texts:
    """English stands in for whatever a translation lacks."""
    english, chosen = (
        tomllib.loads(LANGUAGES[name].read_text(encoding="utf-8")) for name in ("en", language)
    )
    return {section: texts | chosen.get(section, {}) for section, texts in english.items()}
