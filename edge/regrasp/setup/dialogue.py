"""Questions at a terminal. With nobody to ask, each has its default for an answer."""

import sys
from collections.abc import Callable

from regrasp.console import note, printable
from regrasp.errors import InputError, RegraspError


class Dialogue:
    def __init__(self, attended: bool) -> None:
        self.attended = attended

    def ask(self, question: str, default: str, accept: Callable[[str], None]) -> None:
        """Ask until `accept` takes the answer without an InputError."""
        while self.attended:
            answer = self._read(f"{question} [{default}]") or default
            try:
                return accept(answer)
            except InputError as error:
                note(f"  {error}")
        return None

    def confirm(self, question: str, default: bool) -> bool:
        while self.attended:
            answer = self._read(f"{question} [{'Y/n' if default else 'y/N'}]").lower()
            if answer in ("y", "yes", "n", "no"):
                return answer.startswith("y")
            if not answer:
                break
            note("  Type y or n.")
        return default

    def require(self, question: str) -> None:
        """For a check that only the person can make. Enter alone does not pass it."""
        if not self.confirm(question, default=False):
            raise RegraspError(f"not confirmed: {question}")

    def _read(self, prompt: str) -> str:
        _forget_keys_typed_ahead()
        print(f"{printable(prompt)} ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.buffer.readline()):
            raise KeyboardInterrupt  # Ctrl-D, or the terminal has gone
        return line.decode(errors="replace").strip()


def _forget_keys_typed_ahead() -> None:
    """A key pressed during the last step must not answer a question that nobody has seen."""
    import termios

    try:
        termios.tcflush(sys.stdin, termios.TCIFLUSH)
    except termios.error:
        raise KeyboardInterrupt from None
