"""Where a device's state is: in a folder here, or on a host behind the system's ssh."""

import argparse
import contextlib
import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Protocol

from regrasp.deploy import wire
from regrasp.deploy.wire import Message, Operations
from regrasp.errors import InputError, RegraspError

DEVICE_STATE_DIR = "/var/lib/regrasp"

# Neither part can start with "-", or hold anything that a ProxyCommand's shell would act on.
_HOST = re.compile(
    r"(\w[\w.-]{0,63}@)?(\w[\w.-]{0,252}|[0-9a-fA-F]*(:[0-9a-fA-F.]*){2,7})", re.ASCII
)
_HOST_WITH_PATH = re.compile(r"ssh://|([\w.-]+@)?[\w.-]{2,}:[/~]")
# A dead link ends in a message after half a minute, where TCP alone would wait for hours.
_SSH_OPTIONS = ("-T", "-oConnectTimeout=15", "-oServerAliveInterval=10")


class Unreachable(RegraspError):
    """There is no link to the device, as against a request that the device refused."""


class Target(Protocol):
    def call(self, operation: str, request: Message) -> Message: ...


def add_ssh_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a host that was not set up by install.sh")
    group.add_argument(
        "--state-dir",
        default=DEVICE_STATE_DIR,
        metavar="DIR",
        help="the state folder on the host (default: %(default)s)",
    )
    group.add_argument(
        "--remote-command",
        default="regrasp",
        metavar="COMMAND",
        help="what starts regrasp in the host's shell (default: %(default)s)",
    )
    group.add_argument("--ssh-config", type=Path, metavar="FILE", help="in place of ~/.ssh/config")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)


def locate(text: str) -> Path | str:
    """A state folder, or a checked `[USER@]HOST`."""
    if text and os.path.isdir(text):  # noqa: PTH112 (never raises, however long the name)
        on_card = Path(text + DEVICE_STATE_DIR)
        return on_card if os.path.isdir(on_card) else Path(text)  # noqa: PTH112
    if _HOST_WITH_PATH.match(text):
        raise InputError(
            f"{text!r} mixes a host and a path. Give [USER@]HOST alone, and --state-dir if the "
            f"folder there is not {DEVICE_STATE_DIR}."
        )
    if "/" in text or os.sep in text:
        return Path(text)
    if not _HOST.fullmatch(text):
        raise InputError(
            f"{text[:300]!r} is neither a folder nor a host name. A host is [USER@]HOST in "
            "letters, digits, dots and dashes, with any port set in ~/.ssh/config. "
            "Write a new folder as ./NAME."
        )
    return text


@contextlib.contextmanager
def connect(
    place: Path | str, command: str, operations: Operations, args: argparse.Namespace
) -> Iterator[Target]:
    """`regrasp COMMAND --serve` carries out the same `operations` on a host."""
    if isinstance(place, Path):
        yield _Folder(place, operations)
        return
    config = ["-F", str(args.ssh_config)] if args.ssh_config else []
    words = ["ssh", *config, *_SSH_OPTIONS, "--", place, f"{args.remote_command} {command} --serve"]
    try:
        process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except FileNotFoundError:
        raise Unreachable("ssh is not installed. Install OpenSSH's client.") from None
    with contextlib.closing(_Host(process, args.state_dir)) as host:
        host.await_greeting()
        yield host


class _Folder:
    def __init__(self, state_dir: Path, operations: Operations) -> None:
        self._state_dir = state_dir
        self._operations = operations

    def call(self, operation: str, request: Message) -> Message:
        return wire.perform(self._operations, operation, self._state_dir, request)


class _Host:
    """One ssh connection for the whole command, so that a password is asked for once."""

    def __init__(self, process: subprocess.Popen[bytes], state_dir: str) -> None:
        assert process.stdin and process.stdout
        self._process = process
        self._requests: IO[bytes] = process.stdin
        self._replies: IO[bytes] = process.stdout
        self._state_dir = state_dir

    def await_greeting(self) -> None:
        try:
            wire.receive(self._replies)
        except EOFError:
            self.close()
            raise _no_greeting(self._process.returncode) from None

    def call(self, operation: str, request: Message) -> Message:
        fields = {**request.fields, "operation": operation, "state_dir": self._state_dir}
        try:
            wire.send(self._requests, Message(fields, request.payload))
            reply = wire.receive(self._replies)
        except (EOFError, OSError):
            raise Unreachable(
                "the connection was lost before the device answered. Nothing there is left half "
                "done. Run the same command again; before another rollback, look at --list."
            ) from None
        if "error" in reply.fields:
            raise (InputError if reply.fields["bad_input"] else RegraspError)(reply.fields["error"])
        return reply

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._requests.close()
        self._replies.close()
        try:
            self._process.wait(timeout=10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _no_greeting(status: int) -> RegraspError:
    if status == 255:
        return Unreachable(
            "ssh could not connect, for the reason above. Check that plain `ssh` reaches this "
            "host. If you meant a new folder, write it as ./NAME."
        )
    if status == 127:
        return RegraspError(
            "regrasp was not found there. Run tools/install.sh on it, or give --remote-command."
        )
    return RegraspError(
        f"regrasp did not start there (exit status {status}), for the reason above. "
        "If this login may not use it, run install.sh --operator USER on the device."
    )
