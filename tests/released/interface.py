"""Describe regrasp from outside: its options, and what its commands print and write.

`make_fixtures.py` runs this on the release, and the tests run it on today's code.
"""

import argparse
import contextlib
import csv
import io
import json
import runpy
import shlex
import shutil
import sys
from pathlib import Path
from unittest import mock

from regrasp.cli import main

FIXTURES = Path(__file__).with_name("fixtures")
RELEASE = "2100605"

# Each runs in a fresh copy of the fixtures.
HANDS = "--events left=left,right=right"
USES = {
    "inspect a recording": "inspect day1.bdf --json",
    "inspect a model": "inspect models/fbcnet.regrasp --json",
    "train": "train day1.bdf --events right=right,rest=rest --false-grasps 2 --out m --json",
    "predict": f"predict models/fbcnet.regrasp day1.bdf {HANDS} --json",
    "electrodes": f"electrodes day1.bdf {HANDS} --count 2 --json",
    "evaluate": f"evaluate day1.bdf {HANDS} --protocol kfold --folds 2 --decoder tangent-space "
    "--decoder csp-svm --out out --json",
    "explain": f"explain models/fbcnet.regrasp day1.bdf {HANDS} --out out --json",
    "export": "export models/fbcnet.regrasp --out m.tflite --json",
    "flash": "flash models/fbcsp-lda.regrasp --to state --json",
    "flash --list": "flash --list --to state --json",
    "flash --rollback": "flash --rollback --to state --json",
    "pull": "pull state --out pulled --json",
    "doctor": "doctor --config device.toml --json",
    "report": "report state --out report.html --csv out",
}


def copy_fixtures(folder):
    """Git keeps no modes, so this gives the state folder back its private ones."""
    shutil.copytree(FIXTURES, folder, dirs_exist_ok=True)
    for path in [folder / "state", *(folder / "state").rglob("*")]:
        path.chmod(0o700 if path.is_dir() else 0o600)
    return folder


def regrasp(line):
    """Run a command that must succeed. Returns its JSON, if it was asked for any."""
    words, printed = shlex.split(line), io.StringIO()
    with contextlib.redirect_stdout(printed):
        assert main(words) == 0, line
    return json.loads(printed.getvalue()) if "--json" in words else None


def outputs_of(line):
    """The JSON keys with their types, and the files under `out` with their CSV columns."""
    found = set(_keys(regrasp(line), "json"))
    for path in filter(Path.is_file, Path("out").glob("*")):
        found.add(f"file {path.name}")
        if path.suffix == ".csv":
            with path.open(encoding="utf-8-sig", newline="") as file:
                found.update(f"file {path.name}: {column}" for column in next(csv.reader(file)))
    return sorted(found)


def _keys(value, where):
    yield where
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _keys(item, f"{where}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{where}[]")
    elif value is not None:
        yield f"{where}: {'number' if type(value) in (int, float) else type(value).__name__}"


def options_of_command(name):
    return _options(lambda: main([name, "--help"]))


def options_of_script(path):
    with mock.patch.object(sys, "argv", [str(path), "--help"]):
        return _options(lambda: runpy.run_path(str(path), run_name="__main__"))


def _options(ask_for_help):
    """Each argument's choices, whether it takes a value, and whether it must be given."""
    spy = mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True)
    with spy as print_help, contextlib.suppress(SystemExit):
        ask_for_help()
    options, position = {}, 0
    for action in print_help.call_args.args[0]._actions:
        position += not action.option_strings
        for name in action.option_strings or [f"argument {position}"]:
            options[name] = {
                "choices": [str(choice) for choice in action.choices or ()],
                "takes_value": action.nargs != 0,
                "required": action.required and action.nargs not in ("*", "?"),
            }
    return options
