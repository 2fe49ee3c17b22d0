"""Install regrasp into `.venv` and run its demo. Options go on to `regrasp demo`."""

import os
import subprocess
import sys

from environment import PYTHON, prepare

if __name__ == "__main__":
    prepare("train,screen")
    command = [str(PYTHON), "-m", "regrasp", "demo", *sys.argv[1:]]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)  # so that Ctrl-C reaches the demo alone
