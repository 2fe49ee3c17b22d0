"""Become a command that runs at low priority and dies with its parent. For Linux.

    python background.py PARENT_PID COMMAND...

It is a process of its own because a program with threads may not run Python between fork and exec.
"""

import contextlib
import ctypes
import os
import signal
import sys
from pathlib import Path

_NICE = 10  # the service's own is -10, and would be inherited
_PR_SET_PDEATHSIG = 1


def become(parent: int, command: list[str]) -> None:
    os.nice(max(0, _NICE - os.nice(0)))
    with contextlib.suppress(OSError):  # if memory runs out, this goes first
        Path("/proc/self/oom_score_adj").write_text("1000")
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() == parent:  # or it has died already
        os.execv(command[0], command)


if __name__ == "__main__":
    become(int(sys.argv[1]), sys.argv[2:])
