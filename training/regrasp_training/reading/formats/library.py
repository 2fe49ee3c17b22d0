"""Call another project's reader without letting its noise or its exceptions through."""

import contextlib
import errno
import io
import logging
from collections.abc import Iterator
from pathlib import Path

from regrasp.errors import InputError
from regrasp_training.reading.source import damaged

_NOT_THE_FILES_FAULT = (errno.EACCES, errno.EIO, errno.ENOMEM, errno.ENOSPC)


@contextlib.contextmanager
def library_reading(what: str) -> Iterator[None]:
    """These readers raise every kind of exception on a damaged file, and MNE logs to stdout."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    except (InputError, ImportError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _NOT_THE_FILES_FAULT:
            raise InputError(
                f"it could not be read: {error}. Put that right, and try again."
            ) from None
        detail = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise damaged(f"it could not be read as {what} ({detail})") from error
    finally:
        logging.disable(before)


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this suffix, in either case."""
    files = (file for file in path.parent.iterdir() if file.stem == path.stem)
    return next((file for file in files if file.suffix.lower() == suffix.lower()), None)
