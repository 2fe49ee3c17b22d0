"""The `regrasp` command: load the one subcommand that was asked for, and report its failures."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from regrasp import __version__
from regrasp.console import note, spell_out_what_cannot_be_encoded
from regrasp.errors import RegraspError

_DEVICE = "regrasp.commands"
_LAPTOP = "regrasp_training.commands"

# A command's module, named after it, has EXAMPLE, add_arguments(parser) and run(args) -> exit code.
COMMANDS = {
    "demo": (_LAPTOP, "run the whole loop with a simulated patient"),
    "inspect": (_LAPTOP, "show what a recording holds"),
    "train": (_LAPTOP, "train a quantised model from recordings"),
    "predict": (_LAPTOP, "decode recordings with a model, as the device would"),
    "replay": (_LAPTOP, "show what the glove would have done during recordings"),
    "electrodes": (_LAPTOP, "suggest a person's best few electrodes from a full cap"),
    "evaluate": (_LAPTOP, "compare decoders under the papers' protocols"),
    "explain": (_LAPTOP, "show which bands and electrodes a model relies on"),
    "export": (_LAPTOP, "write a model's network as ONNX, or its head as TFLite"),
    "setup": (_DEVICE, "set a device up for a patient, step by step"),
    "calibrate": (_DEVICE, "record cued trials to train on"),
    "learn": (_LAPTOP, "update the device's model from its own calibrations and sessions"),
    "run": (_DEVICE, "run therapy: board, decoder and exoskeleton"),
    "open": (_DEVICE, "open the hand now; needs no model and no board"),
    "range": (_DEVICE, "find a hand's open and closed positions in small steps"),
    "flash": (_DEVICE, "put a model on a device, list its models or roll back"),
    "settings": (_DEVICE, "show or change a session's length, mode and budget of false grasps"),
    "pull": (_DEVICE, "copy recordings and the session database from a device"),
    "doctor": (_DEVICE, "check a device from config to servo, moving nothing"),
    "report": (_LAPTOP, "write the therapist's report from a device or a state folder"),
}

_EXTRA_FOR_MODULE = {
    "gpiozero": "gpio",
    "aiohttp": "screen",
    "segno": "screen",
    "moabb": "moabb",
    "dask": "cluster",
    "distributed": "cluster",
}


def main(argv: Sequence[str] | None = None) -> int:
    spell_out_what_cannot_be_encoded()
    words = list(sys.argv[1:] if argv is None else argv)
    name = words[0] if words and words[0] in COMMANDS else _overview().parse_args(words).command
    try:
        return _run_command(name, words[1:])
    except RegraspError as error:
        note(f"regrasp {name}: {error}")
        return error.exit_code
    except ModuleNotFoundError as error:
        note(f"regrasp {name}: {_missing_module(name, error)}")
    except KeyboardInterrupt:
        note(f"regrasp {name}: interrupted")
    except BrokenPipeError:
        # The reader left, as `head` does. Keep Python from complaining again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        note(f"regrasp {name}: {error}. Check the path, its permissions and the free disk space.")
    except MemoryError:
        note(f"regrasp {name}: out of memory. Use fewer channels or fewer recordings.")
    return 1


def _run_command(name: str, words: list[str]) -> int:
    package, summary = COMMANDS[name]
    command = importlib.import_module(f"{package}.{name}")
    parser = argparse.ArgumentParser(
        prog=f"regrasp {name}",
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  {command.EXAMPLE}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a later release adds an option
    )
    command.add_arguments(parser)
    return int(command.run(parser.parse_intermixed_args(words)))


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="regrasp",
        description="A brain-computer interface for hand rehabilitation. "
        "Research software, not a cleared medical device.",
        epilog="example: regrasp demo",
    )
    parser.add_argument("--version", action="version", version=f"regrasp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (_, summary) in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _missing_module(command: str, error: ModuleNotFoundError) -> str:
    module = (error.name or "").partition(".")[0]
    extra = _EXTRA_FOR_MODULE.get(module)
    if extra is None and COMMANDS[command][0] == _LAPTOP and not module.startswith("regrasp"):
        extra = "learn" if command == "learn" else "train"
    if extra is None:
        return f"{error}. Install regrasp again: pip install . (in its checkout)"
    return (
        f"this needs the '{extra}' extra ({module} is not installed). "
        f"In regrasp's checkout, run: pip install '.[{extra}]'"
    )
