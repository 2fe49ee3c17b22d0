"""The rules for addresses beyond loopback. Nothing here listens."""

import socket
import sys

import pytest

from regrasp.config import load_config
from regrasp.config.screen import ScreenConfig
from regrasp.displays.screen.pairing import (
    LINK_FILE,
    TOKEN_FILE,
    access_for,
    announce,
    link_to,
    load_token,
)
from regrasp.errors import InputError
from regrasp_training.demo.device import write_config


@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2", "::1", "localhost"])
def test_loopback_has_no_token(tmp_path, host):
    assert access_for(ScreenConfig(host=host), tmp_path).token is None
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "pi.local", "localhost.example"])
def test_any_other_address_has_a_private_token_that_lasts(tmp_path, host):
    token = access_for(ScreenConfig(host=host), tmp_path / "state").token
    assert len(token) == 22 and token == load_token(tmp_path / "state") != load_token(tmp_path)
    assert (tmp_path / "state" / TOKEN_FILE).stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("content", ["", "[]", '{"version": 1, "token": ""}', "[" * 4000, "\0\0"])
def test_a_damaged_token_is_replaced_and_never_means_none(tmp_path, content, capsys):
    (tmp_path / TOKEN_FILE).write_text(content)
    assert len(load_token(tmp_path)) == 22
    assert "Pair the tablet again" in capsys.readouterr().err


def test_a_newer_token_file_is_refused_and_kept(tmp_path):
    (tmp_path / TOKEN_FILE).write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer regrasp"):
        load_token(tmp_path)
    assert (tmp_path / TOKEN_FILE).read_text() == '{"version": 2}'


def test_links(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "pi.home")
    assert link_to("0.0.0.0", 8750, "abc") == "http://pi.local:8750/?token=abc"
    assert link_to("::1", 8750, None) == "http://[::1]:8750/"


@pytest.mark.parametrize("terminal", [True, False])
def test_the_token_reaches_a_terminal_and_a_file_but_no_log(
    tmp_path, capsys, monkeypatch, terminal
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    announce("192.0.2.1", 8750, "secret", tmp_path)
    said, saved = capsys.readouterr().err, (tmp_path / LINK_FILE).read_text()
    assert saved.startswith("http://192.0.2.1:8750/?token=secret\n") and "▀" in saved
    assert ("secret" in said, "▀" in said) == (terminal, terminal)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ('host = ""', "address alone"),
        ('host = "0"', "address alone"),
        ('host = "http://pi:8750"', "address alone"),
        ('language = "../en"', "one of 'de', 'en'"),
    ],
)
def test_a_mistaken_setting_is_refused(tmp_path, line, advice):
    with pytest.raises(InputError, match=advice):
        load_config(write_config(tmp_path, f"[screen]\n{line}"))
