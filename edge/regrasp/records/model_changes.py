"""Note in the session database why the model changed, or why it did not, for the report."""

import contextlib
import os
import sqlite3
from datetime import datetime
from enum import StrEnum
from pathlib import Path

from regrasp.errors import RegraspError
from regrasp.records import DATABASE
from regrasp.records.database import Database

# A note that repeats the last one, with no session between them, is not written again.
_INSERT = """
    WITH new AS (SELECT (SELECT id FROM sessions ORDER BY rowid DESC LIMIT 1), ?3, ?4, ?5)
    INSERT INTO model_changes SELECT ?1, ?2, * FROM (
        SELECT * FROM new EXCEPT
        SELECT after_session, reason, model_sha256, detail FROM model_changes
        WHERE rowid = (SELECT max(rowid) FROM model_changes)
    )
"""


class Reason(StrEnum):
    FLASHED = "flashed"
    ROLLED_BACK = "rolled back"
    LEARNT_FROM_CALIBRATION = "learnt after a calibration"
    LEARNT_FROM_SESSION = "learnt after a session"
    THRESHOLD_RAISED = "threshold raised"
    DECLINED = "update declined"  # the model stays as it was


def note_model_change(
    state_dir: Path, reason: Reason, sha256: str | None, detail: str = ""
) -> list[str]:
    """`sha256` is the model that stands afterwards, and `detail` a sentence for the therapist.

    It waits for the disk, so it is not for the control loop. It returns warnings and never raises:
    a note that cannot be written is no reason to undo the change.
    """
    at = datetime.now().astimezone().isoformat(timespec="seconds")
    try:
        with contextlib.closing(Database(state_dir / DATABASE)) as database:
            database.write((_INSERT, (os.urandom(8).hex(), at, reason.value, sha256, detail)))
    except (OSError, sqlite3.Error, RegraspError) as error:
        return [f"the report will not show why the model changed: {error}"]
    return []
