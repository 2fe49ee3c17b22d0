"""The manual is held against the code."""

import argparse
import dataclasses
import importlib
import inspect
import pkgutil
import re
import shlex
import tomllib
import typing
from pathlib import Path

import pytest

from regrasp.cli import COMMANDS
from regrasp.config import Config
from regrasp.config.therapy import TherapyConfig

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
MANUAL = "\n".join(PAGES.values())
CONFIGURATION = PAGES[ROOT / "docs/configuration.md"]


def leads_somewhere(path, anchor):
    if not anchor:
        return path.exists()
    prose = re.sub(r"(?s)```.*?```", "", PAGES.get(path.resolve(), ""))
    headings = re.findall(r"(?m)^#+ (.+)", prose)
    return anchor in {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def test_links_between_pages_lead_somewhere():
    broken = [
        (page.name, target, anchor)
        for page, text in PAGES.items()
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text)
        if not leads_somewhere(page.parent / target if target else page, anchor)
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[ROOT / "README.md"]
    assert [p.name for p in ROOT.glob("docs/*.md") if f"(docs/{p.name})" not in readme] == []


def test_pages_that_code_and_configs_name_exist():
    folders = ("edge", "training", "native", "tools", "board_configs", "tests")
    named = {
        (str(path.relative_to(ROOT)), *found)
        for folder in folders
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".sh", ".toml", ".c", ".h", ".service")
        and "fixtures" not in path.parts
        for found in re.findall(r"(docs/[\w-]+\.md)#?([\w-]*)", path.read_text(encoding="utf-8"))
    }
    assert named
    assert [each for each in named if not leads_somewhere(ROOT / each[1], each[2])] == []


def keys_of(section):
    """Each key of a config section and of those inside it, with its default."""
    hints = typing.get_type_hints(section)
    for field in dataclasses.fields(section):
        kinds = (hints[field.name], *typing.get_args(hints[field.name]))
        if inner := next(filter(dataclasses.is_dataclass, kinds), None):
            yield from keys_of(inner)
        elif field.metadata.get("in_file", True):
            yield field.name, field.default


def test_every_config_key_is_documented():
    documented = {*re.findall(r"`(\w+)`", CONFIGURATION), *re.findall(r"(\w+) = ", CONFIGURATION)}
    assert {key for key, _ in keys_of(Config)} - documented == set()


def test_the_defaults_in_the_manual_are_the_codes():
    defaults = dict(keys_of(Config)) | dict(keys_of(TherapyConfig))
    stated = re.findall(r'`(\w+)` \(`?([\d.x]+|true|false|"[^"]*")`?\)', CONFIGURATION)
    values = {key: tomllib.loads(f"value = {text}")["value"] for key, text in stated}
    assert len(values) > 25
    assert values == {key: defaults[key] for key in values}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_is_documented_and_takes_its_examples(name):
    assert f"regrasp {name}" in MANUAL
    parser = argparse.ArgumentParser(allow_abbrev=False)
    importlib.import_module(f"{COMMANDS[name][0]}.{name}").add_arguments(parser)
    for example in re.findall(rf"(?m)^ *regrasp {name} (.*)", MANUAL.replace("\\\n", "")):
        parser.parse_intermixed_args(shlex.split(example, comments=True))


def test_public_names_document_their_parameters():
    page = PAGES[ROOT / "docs/architecture.md"].partition("## The public interface")[2]
    names = re.findall(r"`(regrasp[\w.]*\.\w+)`", page)
    assert len(names) >= 9
    for name in names:
        public = pkgutil.resolve_name(name)
        is_error = isinstance(public, type) and issubclass(public, Exception)
        parameters = () if is_error else inspect.signature(public).parameters
        headings = re.findall(r"(?m)^(\w+(?:, \w+)*)\n    ", inspect.getdoc(public))
        assert set(parameters) <= set(", ".join(headings).split(", ")), name
