"""Steps that tools/install.sh runs inside a new release, before it switches to it.

python -m regrasp.doctor.installation adopt|board|readable|check CONFIG, or model STATE_DIR
"""

import sys
from pathlib import Path

from regrasp.config import load_config
from regrasp.config.editing import Draft
from regrasp.console import note
from regrasp.deploy.store import ModelStore
from regrasp.deploy.target import DEVICE_STATE_DIR
from regrasp.doctor import software
from regrasp.errors import RegraspError


def adopt(path: Path) -> None:
    """Point a rig's config at the only folder that the service may write to."""
    draft = Draft(path)
    draft.change({("state_dir",): DEVICE_STATE_DIR})
    draft.save()


def board(path: Path) -> None:
    print(load_config(path).board.kind)


def readable(path: Path) -> None:
    """Fails if the board needs a BrainFlow that does not load."""
    software.reader(load_config(path).board)


def check(path: Path) -> None:
    """This release runs on this machine, and reads the device's config."""
    board = load_config(path).board
    for finding in (software.kernel(), software.runtime(), software.reader(board)):
        note(f"  {finding.message}")


def model(state_dir: Path) -> None:
    ModelStore(state_dir).choose(None)


def main(step: str, path: str) -> int:
    try:
        {run.__name__: run for run in (adopt, board, readable, check, model)}[step](Path(path))
    except RegraspError as error:
        note(str(error))
        return error.exit_code
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
