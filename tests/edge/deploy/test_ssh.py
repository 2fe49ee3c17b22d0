import io
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.deploy import wire
from regrasp.deploy.flash import OPERATIONS
from regrasp.deploy.store import ModelStore
from regrasp.deploy.target import locate
from regrasp.errors import InputError, RegraspError
from support.device import PROFILE, sha256
from support.models import make_model


def over(config, state):
    return "--ssh-config", config, "--state-dir", state


def test_flash_list_and_rollback_with_odd_names_and_a_chatty_login(regrasp, sshd, state, old, new):
    odd = "it's $(touch made) `touch made`; é\n"
    state = state.rename(state.with_name(odd))
    model = shutil.copy(new, state.with_name(f"{odd}.regrasp"))
    chatty = f"printf 'Welcome\\nno line end'; {shlex.quote(sys.executable)} -m regrasp"
    ssh = ("--to", "hand-01", *over(sshd.config, state), "--remote-command", chatty, "--json")

    assert regrasp("flash", model, *ssh).json["current"] == sha256(new)
    assert ModelStore(state).choose(PROFILE).entry.sha256 == sha256(new)
    assert regrasp("flash", "--rollback", *ssh).json["current"] == sha256(old)
    assert ModelStore(state).choose(PROFILE).entry.sha256 == sha256(old)


def test_several_hosts(regrasp, sshd, state, new):
    config = sshd.client_config("two_hosts", sshd.port)
    config.write_text(f"{config.read_text()}Host away\nProxyCommand false\n")
    result = regrasp("flash", new, "--to", "away", "--to", "home", *over(config, state), "--json")
    away, home = result.json["targets"]
    assert result.code == 1 and "ssh could not connect" in away["error"]
    assert home["current"] == sha256(new)


def test_the_device_refuses_for_itself(regrasp, sshd, state):
    path = state.with_name("p02.regrasp")
    make_model(path, subject="p02")
    result = regrasp("flash", path, "--to", "hand-01", *over(sshd.config, state))
    assert result.code == 2 and "hand-01: p02.regrasp does not fit" in result.err
    assert len(ModelStore(state).entries()) == 1


def test_the_device_checks_what_arrives(state, new):
    request = wire.Message({"name": "m", "sha256": sha256(new)}, new.read_bytes() + b"\0")
    with pytest.raises(InputError, match="checksum differs"):
        wire.perform(OPERATIONS, "flash", state, request)


def test_a_changed_host_key_stops_the_flash(regrasp, sshd, state, new):
    config = sshd.client_config("wrong_key", sshd.port, trusted="user_key")
    result = regrasp("flash", new, "--to", "hand-01", *over(config, state))
    assert result.code == 1 and "Host key verification failed" in result.err
    assert len(ModelStore(state).entries()) == 1


def test_a_host_without_regrasp(regrasp, sshd, state):
    missing = ("--remote-command", state / "absent")
    result = regrasp("flash", "--list", "--to", "hand-01", *over(sshd.config, state), *missing)
    assert result.code == 1 and "regrasp was not found there" in result.err


def test_a_link_cut_halfway(regrasp, sshd, state, old, new):
    with sshd.cut_after(new.stat().st_size // 2) as config:
        result = regrasp("flash", new, "--to", "hand-01", *over(config, state))
    assert result.code == 1 and "connection was lost" in result.err
    assert [entry.sha256 for entry in ModelStore(state).entries()] == [sha256(old)]


@pytest.mark.parametrize(
    "host",
    ["", "-v", "-oProxyCommand=x", "pi@-v", "a b", "a;b", "$(x)", "`x`", "a\n", "pi@", "h:22"],
)
def test_odd_hosts_never_reach_ssh(regrasp, monkeypatch, tmp_path, host):
    monkeypatch.setenv("PATH", str(tmp_path))  # were one let through, it would find no ssh to run
    result = regrasp("flash", "--list", f"--to={host}")
    assert result.code == 2 and "neither a folder nor a host" in result.err


def test_folder_or_host(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here").mkdir()
    assert [locate(text) for text in ("here", "./new", "a/b")] == [
        *map(Path, ["here", "new", "a/b"])
    ]
    for host in ("hand-01", "first.last@hand_01.local", "pi@127.0.0.1", "pi@::1"):
        assert locate(host) == host
    for mixed in ("pi@hand:/var/lib/regrasp", "hand:~/state", "ssh://hand"):
        with pytest.raises(InputError, match="--state-dir"):
            locate(mixed)


@given(st.text("a1-@.:_ ;$`'\"\\\n%&|*é", max_size=8))
def test_whatever_passes_as_a_host_is_one_plain_word(text):
    try:
        place = locate(text)
    except InputError:
        return
    if isinstance(place, str):
        assert shlex.quote(place) == place and "%" not in place
        assert not any(part.startswith("-") for part in place.split("@"))


@given(st.dictionaries(st.text(), st.text()), st.binary(), st.data())
def test_a_frame_arrives_whole_or_not_at_all(fields, payload, data):
    stream = io.BytesIO()
    wire.send(stream, wire.Message(fields, payload))
    sent = stream.getvalue()
    assert wire.receive(io.BytesIO(sent)) == (fields, payload)
    with pytest.raises(EOFError):
        wire.receive(io.BytesIO(sent[: data.draw(st.integers(0, len(sent) - 1))]))


def test_a_newer_protocol_is_refused():
    with pytest.raises(RegraspError, match="newer"):
        wire.receive(io.BytesIO(b"regrasp/2 0 {}\n"))
