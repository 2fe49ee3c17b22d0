"""The result of one check."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from regrasp.errors import RegraspError

Status = Literal["ok", "warning", "failed", "skipped"]


class Finding(NamedTuple):
    status: Status
    message: str  # unless all is well, it ends with what to do


Named = tuple[str, Finding]


def attempt(check: Callable[[], Finding]) -> Finding:
    """A check that raises has failed; the ones after it still run."""
    try:
        return check()
    except RegraspError as error:
        return Finding("failed", str(error))
    except ImportError as error:
        return Finding("failed", f"{error}. Install regrasp again, with its gpio extra on a Pi.")
    except OSError as error:
        return Finding("failed", f"{error}. Check the path, its permissions and the free space.")


def needs(what: str) -> Finding:
    return Finding("skipped", f"needs {what}")
