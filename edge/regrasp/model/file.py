"""Load `.regrasp` files. Loading one runs no code from it."""

import os
import stat
from pathlib import Path

from regrasp.errors import InputError
from regrasp.model import archive, layout
from regrasp.model.model import Model


def load_model(path: str | os.PathLike[str]) -> Model:
    return parse_model(read_model_bytes(Path(path)), str(path))


def read_model_bytes(path: Path) -> bytes:
    """The file's content, or just over the size limit of it."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is not a file. Name a model made by `regrasp train`.")
        with path.open("rb") as file:
            return file.read(min(os.fstat(file.fileno()).st_size, archive.MAX_BYTES) + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the model {path}: {error.strerror}. "
            "Check the path, or make a model with `regrasp train`."
        ) from None


def parse_model(data: bytes, name: str) -> Model:
    """Check and unpack a model file's content; `name` is what messages call it."""
    try:
        return layout.from_parts(*archive.unpack(data))
    except archive.DamagedError as cause:
        raise InputError(
            f"{name} is damaged or not a regrasp model: {cause}. "
            "Copy it again, or make a new one with `regrasp train`."
        ) from None
    except archive.NewerFormatError as version:
        raise InputError(
            f"{name} has model format version {version}, newer than the version "
            f"{archive.FORMAT_VERSION} that this regrasp reads. Upgrade regrasp here."
        ) from None
