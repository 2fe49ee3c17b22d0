"""What commands print: results on standard output, everything else on standard error."""

import contextlib
import io
import json
import sys


def spell_out_what_cannot_be_encoded() -> None:
    """As standard error does. A legacy locale has no µ, and a file name may be in no encoding."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def note(message: str) -> None:
    """Report progress. A closed terminal or pipe must not stop a command that holds a hand."""
    with contextlib.suppress(OSError, ValueError):
        print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"warning: {message}")


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot drive the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)
