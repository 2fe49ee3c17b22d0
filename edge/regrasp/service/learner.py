"""Run `regrasp learn` as a child process. No method waits for it."""

import contextlib
import json
import os
import re
import subprocess
import sys
import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from regrasp.console import note
from regrasp.therapy.control import Lesson
from regrasp.therapy.status import Learning, Learnt

DUE_FILE = "learning-due"  # empty; in the state folder while some trials are not learnt yet

_LONGEST_S = 900.0
_LAST_WORDS_S = 1.0
_PROGRESS = re.compile(r"progress ([01](?:\.[0-9]+)?)(?: (.*))?")
_OF_THE_SERVICE = ("NOTIFY_SOCKET", "WATCHDOG_USEC", "WATCHDOG_PID", "REGRASP_SWITCH_OFF")
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def learn_command(config: Path) -> list[str]:
    python = [sys.executable, "-I" if sys.flags.isolated else "-P"]
    return [*python, "-m", "regrasp", "learn", f"--config={config.absolute()}", "--json"]


class Learner:
    def __init__(self, command: Sequence[str], state_dir: Path) -> None:
        self._command, self._due_file = command, state_dir / DUE_FILE
        self.due = os.path.lexists(self._due_file)
        self._lesson: Lesson | None = None
        self._child: _Child | None = None

    @property
    def progress(self) -> Learning:
        """Of the child. Once it has an outcome, call `follow(None)` before the next lesson."""
        return self._child.learning if self._child else Learning()

    def follow(self, lesson: Lesson | None) -> None:
        """Have this lesson running, and kill any other."""
        if lesson is self._lesson:
            return
        if self._child:
            self._child.kill()
        self._lesson, self._child = lesson, _Child(self._command, lesson) if lesson else None

    def note_due(self, due: bool) -> None:
        """Learning that a switch-off or a power cut prevents is made up for at the next start."""
        if due == self.due:
            return
        self.due = due
        with contextlib.suppress(OSError):  # the recorder tells of a bad disk
            if due:
                self._due_file.touch(0o600)
            else:
                self._due_file.unlink()

    def close(self) -> None:
        child = self._child
        self.follow(None)
        if child:
            child.thread.join(_LAST_WORDS_S)


class _Child:
    """Its thread outlives the process, since Linux ties a child's life to the thread."""

    def __init__(self, command: Sequence[str], lesson: Lesson) -> None:
        self.learning = Learning()
        self._early = lesson is Lesson.EARLY
        command = [*command, "--early"] if self._early else list(command)
        self._process: subprocess.Popen[str] | None = None
        self._unwanted = False
        self.thread = threading.Thread(target=self._run, args=[command], name="learn", daemon=True)
        self.thread.start()

    def kill(self) -> None:
        self._unwanted = True
        if self._process:
            self._process.kill()

    def _run(self, command: list[str]) -> None:
        try:
            outcome, detail = self._converse(command)
        except OSError as error:
            outcome, detail = Learnt.FAILED, f"`regrasp learn` cannot be started: {error}."
        self.learning = Learning(1.0, outcome, detail)
        if self._early and outcome is Learnt.TRY_AGAIN:
            detail = "no model is clearly good yet, so the calibration goes on."
        if not self._unwanted:
            note(f"learning: {detail}")

    def _converse(self, command: list[str]) -> tuple[Learnt, str]:
        with _start(command) as process:
            self._process = process
            if self._unwanted:
                process.kill()
            deadline = threading.Timer(_LONGEST_S, process.kill)
            deadline.daemon = True
            deadline.start()
            assert process.stdout and process.stderr
            last_line = ""
            for line in filter(None, map(str.strip, process.stderr)):
                if step := _PROGRESS.fullmatch(line):
                    fraction = min(1.0, max(self.learning.fraction, float(step[1])))
                    self.learning = replace(self.learning, fraction=fraction, detail=step[2] or "")
                else:
                    last_line = line
            answer = process.stdout.read()
            deadline.cancel()
        return outcome_of(process.returncode, answer, last_line)


def outcome_of(exit_code: int, answer: str, last_line: str) -> tuple[Learnt, str]:
    """Read what `regrasp learn --json` wrote to standard output, and last to standard error."""
    try:
        result = json.loads(answer)
    except ValueError:
        result = None
    match exit_code, result:
        case 0, {"installed": bool(installed), "reason": str(reason)}:
            return Learnt.NEW_MODEL if installed else Learnt.KEPT_MODEL, reason
        case 1, {"reason": str(reason)}:
            return Learnt.TRY_AGAIN, reason
    if "' extra (" in last_line:
        return Learnt.UNAVAILABLE, last_line
    return (
        Learnt.FAILED,
        last_line or f"`regrasp learn` ended with {exit_code}, and gave no reason.",
    )


def _start(command: list[str]) -> subprocess.Popen[str]:
    if sys.platform == "linux":
        script = Path(__file__).with_name("background.py")
        command = [sys.executable, "-I", "-S", str(script), str(os.getpid()), *command]
    environment = {key: value for key, value in os.environ.items() if key not in _OF_THE_SERVICE}
    return subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment | _ONE_THREAD,
        errors="replace",
    )
