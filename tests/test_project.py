"""Rules that hold for the project as a whole."""

import ast
import graphlib
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from regrasp.cli import COMMANDS, main

ROOT = Path(__file__).parents[1]
DEVICE = {"regrasp", "numpy", "cffi", "serial", "brainflow", "ai_edge_litert", "tflite_runtime"}
EXTRAS = {"gpiozero": "panel", "lgpio": "panel", "aiohttp": "screen", "segno": "screen"}
# Each folder or module imports only those before it.
LAYERS = {
    "edge/regrasp": """
        errors console channels scalp notice files config simulation board records acquisition
        model decoding intent therapy servos safety deploy displays service doctor setup commands
        cli __main__""",
    "training/regrasp_training": """
        recording pages reading signals quantising learning networks decoders pipeline updating
        onnx_export evaluation explanation replay report demo commands""",
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_one_way(folder):
    package, order = ROOT / folder, LAYERS[folder].split()
    backward = []
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        layer = path.relative_to(package).with_suffix("").parts[0]
        later = {f"{package.name}.{name}" for name in order[order.index(layer) + 1 :]}
        imported = {".".join(name.split(".")[:2]) for name in imports_of(path)}
        backward += [(str(path.relative_to(package)), name) for name in imported & later]
    assert backward == []


def test_no_modules_import_each_other():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]): path
        for folder in LAYERS
        for path in (ROOT / folder).rglob("*.py")
    }
    needs = {
        module: paths.keys() & {n for i in imports_of(path) for n in (i, i.rpartition(".")[0])}
        for module, path in paths.items()
    }
    order = list(graphlib.TopologicalSorter(needs).static_order())  # a cycle raises, and is named
    assert order.index("regrasp.intent.evidence") < order.index("regrasp.therapy.prescription")


def test_code_that_decides_can_reach_no_clock_file_or_thread():
    edge = ROOT / "edge/regrasp"
    sources = [*edge.glob("intent/*.py"), *edge.glob("therapy/*.py"), edge / "safety/supervisor.py"]
    libraries = {
        "abc",
        "collections",
        "dataclasses",
        "enum",
        "itertools",
        "math",
        "random",
        "typing",
    }
    own = {"config", "errors", "intent", "model", "notice", "safety", "servos", "therapy"}
    pure = (*libraries, *(f"regrasp.{name}." for name in own))
    assert [(p.name, n) for p in sources for n in imports_of(p) if not n.startswith(pure)] == []


def test_the_device_imports_only_its_own_short_list():
    sources = list((ROOT / "edge").rglob("*.py"))
    strays = [
        (str(path.relative_to(ROOT)), module)
        for path in sources
        for module in (name.partition(".")[0] for name in imports_of(path))
        if module not in DEVICE | sys.stdlib_module_names and EXTRAS.get(module) not in path.parts
    ]
    assert sources
    assert strays == []


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(name, capsys):
    with pytest.raises(SystemExit) as stopped:
        main([name, "--help"])
    assert stopped.value.code == 0
    example = capsys.readouterr().out.partition("example:")[2]
    assert shlex.split(example)[:2] == ["regrasp", name]


def test_help_loads_nothing_that_a_device_lacks():
    script = (
        "import importlib, sys; from regrasp.cli import COMMANDS\n"
        "for name, (package, _) in COMMANDS.items(): importlib.import_module(f'{package}.{name}')\n"
        "print(sorted({'torch', 'scipy', 'mne', 'onnx', 'sklearn'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_a_terminal_without_unicode_gets_escapes_and_no_traceback(tmp_path):
    rows = (f"{n / 100},{n * 37 % 41 - 20.5},{n * 29 % 43 - 21.5}" for n in range(1000))
    (tmp_path / "eeg.csv").write_text("\n".join(["time,C3,C4", *rows]))
    command = [sys.executable, "-m", "regrasp", "inspect", tmp_path / "eeg.csv"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"\xb5V" in printed
