"""The token that a tablet needs, and the link and QR code that hand it over."""

import contextlib
import io
import json
import re
import secrets
import socket
import sys
from pathlib import Path

import segno

from regrasp.config.screen import ScreenConfig, address_of, is_loopback
from regrasp.console import note, warn
from regrasp.displays.screen.access import Access
from regrasp.errors import InputError
from regrasp.files.private import make_private_folder, write_for_folder_owner

TOKEN_FILE, LINK_FILE = "screen.json", "screen-link.txt"
_VERSION = 1
_LARGEST_FILE = 4096
_TOKEN = re.compile(r"[A-Za-z0-9_-]{22,64}")


def access_for(config: ScreenConfig, state_dir: Path) -> Access:
    if is_loopback(config.host):
        return Access()
    names = (config.host, socket.gethostname(), _local_name())
    return Access(load_token(state_dir), names)


def load_token(state_dir: Path) -> str:
    """It is kept, so that a paired tablet stays paired. Deleting its file unpairs them all."""
    path = state_dir / TOKEN_FILE
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        if token := _parse(file.read(_LARGEST_FILE), path):
            return token
        warn(f"{path} is damaged, so the screen has a new token. Pair the tablet again.")
    token = secrets.token_urlsafe(16)
    make_private_folder(state_dir)
    write_for_folder_owner(path, json.dumps({"version": _VERSION, "token": token}).encode())
    return token


def link_to(host: str, port: int, token: str | None) -> str:
    address = address_of(host)
    if address and address.is_unspecified:
        host = _local_name()
    elif address and address.version == 6:
        host = f"[{host}]"
    return f"http://{host}:{port}/" + (f"?token={token}" if token else "")


def announce(host: str, port: int, token: str | None, state_dir: Path) -> None:
    """Say where the page is. The token goes to a terminal and a private file, never to a log."""
    link = link_to(host, port, token)
    if token is None:
        note(f"screen: open {link}")
        return
    path, invitation = state_dir / LINK_FILE, f"{link}\n{_qr_code(link)}"
    try:
        write_for_folder_owner(path, invitation.encode())
    except OSError as error:
        warn(f"the screen's pairing link cannot be saved: {error}. Check the free disk space.")
    if sys.stderr.isatty():
        note(f"screen: to pair a tablet, scan the code or open {invitation}")
    else:
        note(f"screen: at {link_to(host, port, None)}; the link and code to pair are in {path}")


def _parse(content: bytes, path: Path) -> str | None:
    try:
        stored = json.loads(content)
        newer, valid = stored["version"] > _VERSION, _TOKEN.fullmatch(stored.get("token", ""))
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    if newer:
        raise InputError(f"{path} is from a newer regrasp. Upgrade, or delete it and pair again.")
    return valid[0] if valid else None


def _qr_code(link: str) -> str:
    picture = io.StringIO()
    segno.make_qr(link).terminal(picture, compact=True)
    return picture.getvalue()


def _local_name() -> str:
    """The name that multicast DNS gives this device, which outlasts a change of address."""
    return f"{socket.gethostname().partition('.')[0]}.local"
