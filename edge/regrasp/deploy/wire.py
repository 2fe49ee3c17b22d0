"""What a laptop and a device say to each other through ssh, and the device's side of it.

A frame is the line `regrasp/VERSION SIZE JSON`, then SIZE bytes. The device greets, then answers
each request. Paths and names travel in frames, so none of them ever meets a shell.
"""

import json
import os
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

from regrasp.errors import InputError, RegraspError

VERSION = 1
_MAX_LINE_BYTES = 2**24  # a listing of some 100,000 recordings
_MAX_PAYLOAD_BYTES = 2**30  # the session database travels whole
_MAX_STRAY_LINES = 1000
_HEADER = re.compile(rb"regrasp/([0-9]{1,6}) ([0-9]{1,12}) (\{.*\})\n")


class Message(NamedTuple):
    fields: dict[str, Any]
    payload: bytes = b""


Operation = Callable[[Path, Message], Message]  # given the state folder and the request
Operations = Mapping[str, Operation]


def send(stream: IO[bytes], message: Message) -> None:
    header = f"\nregrasp/{VERSION} {len(message.payload)} {json.dumps(message.fields)}\n"
    stream.write(header.encode())
    stream.write(message.payload)
    stream.flush()


def receive(stream: IO[bytes]) -> Message:
    """The next whole frame, or EOFError. Lines that a login script prints are passed over."""
    for _ in range(_MAX_STRAY_LINES):
        line = stream.readline(_MAX_LINE_BYTES)
        if not line:
            raise EOFError
        if header := _HEADER.fullmatch(line):
            return _read_frame(stream, int(header[1]), int(header[2]), header[3])
    raise _garbled()


def _read_frame(stream: IO[bytes], version: int, size: int, text: bytes) -> Message:
    if version != VERSION:
        raise RegraspError(
            f"the regrasp at the other end is {'newer' if version > VERSION else 'older'} and "
            "speaks another protocol. Install the same release on the laptop and the device."
        )
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        raise _garbled() from None
    if size > _MAX_PAYLOAD_BYTES:
        raise _garbled()
    payload = stream.read(size)
    if len(payload) < size:
        raise EOFError
    return Message(fields, payload)


def _garbled() -> RegraspError:
    return RegraspError("the other end does not answer as regrasp does. Check --remote-command.")


def perform(operations: Operations, name: str, state_dir: Path, request: Message) -> Message:
    """Carry out one operation on this machine."""
    if name not in operations:
        raise RegraspError(f"the device's regrasp cannot {name!r}. Upgrade it with install.sh.")
    try:
        if state_dir.exists() and not state_dir.is_dir():
            raise InputError(f"{state_dir} is a file. Name a device's state folder.")
        return operations[name](state_dir, request)
    except PermissionError:
        raise RegraspError(
            f"permission denied in {state_dir}, which is private to the device's service. "
            "For a card, use sudo. Over ssh, run install.sh --operator USER on the device."
        ) from None
    except OSError as error:
        raise RegraspError(
            f"cannot use {state_dir}: {error.strerror or error}. Check the path, and that the disk "
            "is sound, writable and not full (`regrasp pull --delete` frees space)."
        ) from None


def serve(operations: Operations) -> int:
    """Answer requests on standard input until the laptop hangs up."""
    with os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # whatever a library prints must not land inside a frame
        send(replies, Message({}))
        while True:
            try:
                request = receive(sys.stdin.buffer)
            except EOFError:
                return 0
            send(replies, _answer(operations, request))


def _answer(operations: Operations, request: Message) -> Message:
    state_dir = Path(os.path.expanduser(request.fields["state_dir"]))  # noqa: PTH111 (never raises)
    try:
        return perform(operations, request.fields["operation"], state_dir, request)
    except RegraspError as error:
        return Message({"error": str(error), "bad_input": isinstance(error, InputError)})
