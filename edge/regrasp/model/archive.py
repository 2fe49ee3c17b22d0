"""The zip around a model: named members, checksums and size limits. Nothing is put on disk."""

import hashlib
import io
import json
import re
import struct
import zipfile
import zlib
from typing import Any

FORMAT_VERSION = 1
MAX_BYTES = 64 * 2**20  # packed or unpacked; the largest real model is about 2 MB
MAX_MEMBERS = 256
MAX_MANIFEST_BYTES = 2**20
MAX_NESTING = 32

_MANIFEST = "manifest.json"
_MANIFEST_CHECKSUM = "manifest.sha256"
_PLAIN_NAME = re.compile(r"[\w-][\w.-]*(/[\w-][\w.-]*)?", re.ASCII)
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, OverflowError)


class DamagedError(Exception):
    """What is wrong with a model file, as the end of a sentence."""


class NewerFormatError(Exception):
    """The file's format version, which this release does not know."""


def pack(manifest: dict[str, Any], members: dict[str, bytes]) -> bytes:
    """The same content always gives the same bytes: a model is known by its file's SHA-256."""
    checksums = {name: _sha256(content) for name, content in members.items()}
    whole = {"format_version": FORMAT_VERSION, **manifest, "checksums": checksums}
    text = json.dumps(whole, indent=1, allow_nan=False).encode()
    members = {_MANIFEST: text, _MANIFEST_CHECKSUM: _sha256(text).encode(), **members}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 3
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The manifest and the other members, each checked against its checksum."""
    members = _read_members(data)
    if _MANIFEST not in members:
        raise DamagedError(f"it has no {_MANIFEST}")
    text = members.pop(_MANIFEST)
    manifest = _read_manifest(text)
    if members.pop(_MANIFEST_CHECKSUM, b"") != _sha256(text).encode():
        raise DamagedError(f"{_MANIFEST} does not match its checksum")
    checksums = manifest.get("checksums")
    if not isinstance(checksums, dict):
        raise DamagedError("its manifest has no checksums")
    for name in sorted(checksums.keys() | members.keys()):
        if name not in members:
            raise DamagedError(f"its part {name[:80]!r} is missing")
        if checksums.get(name) != _sha256(members[name]):
            raise DamagedError(f"its part {name!r} does not match a checksum in the manifest")
    return manifest, members


def _read_members(data: bytes) -> dict[str, bytes]:
    if not data:
        raise DamagedError("the file is empty")
    if len(data) > MAX_BYTES:
        raise DamagedError(f"it is too large, over the limit of {MAX_BYTES >> 20} MB")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            entries = [entry for entry in archive.infolist() if not _is_plain_folder(entry)]
            _check_entries(entries)
            members = {}
            for entry in entries:
                with archive.open(entry) as member:
                    # Bounded, since a size in the zip's index may understate what follows.
                    members[entry.filename] = member.read(entry.file_size + 1)
            return members
    except (*_ZIP_ERRORS, ValueError, RuntimeError) as error:
        raise DamagedError(f"it is cut off, damaged or not a zip ({error})") from None


def _is_plain_folder(entry: zipfile.ZipInfo) -> bool:
    return entry.filename.endswith("/") and bool(_PLAIN_NAME.fullmatch(entry.filename[:-1]))


def _check_entries(entries: list[zipfile.ZipInfo]) -> None:
    if len(entries) > MAX_MEMBERS:
        raise DamagedError(f"it has more than {MAX_MEMBERS} parts")
    if sum(entry.file_size for entry in entries) > MAX_BYTES:
        raise DamagedError(f"it is too large: it would unpack to over {MAX_BYTES >> 20} MB")
    if len({entry.filename for entry in entries}) < len(entries):
        raise DamagedError("two of its parts have the same name")
    for entry in entries:
        if not _PLAIN_NAME.fullmatch(entry.filename):
            raise DamagedError(f"it holds the unsafe path name {entry.filename[:80]!r}")
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DamagedError(f"its part {entry.filename!r} has an unknown compression")


def _read_manifest(text: bytes) -> dict[str, Any]:
    if len(text) > MAX_MANIFEST_BYTES:
        raise DamagedError(f"its manifest is over {MAX_MANIFEST_BYTES >> 20} MB")
    try:
        manifest = json.loads(text)
        json.dumps(manifest, allow_nan=False)
    except (ValueError, RecursionError):
        raise DamagedError("its manifest is not valid JSON") from None
    if not isinstance(manifest, dict) or _nests_deeper(manifest, MAX_NESTING):
        raise DamagedError(f"its manifest is not a JSON object of at most {MAX_NESTING} levels")
    version = manifest.get("format_version")
    if type(version) is not int or version < 1:
        raise DamagedError("its manifest has no format version")
    if version > FORMAT_VERSION:
        raise NewerFormatError(version)
    return manifest


def _nests_deeper(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    children = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_nests_deeper(child, levels - 1) for child in children)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
