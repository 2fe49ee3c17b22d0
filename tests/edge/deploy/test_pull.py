import contextlib
import os
import random
import sqlite3

import pytest

from regrasp.deploy.offer import BLOCK_BYTES, recording_path
from regrasp.errors import InputError
from regrasp.records.database import Database, insert
from regrasp.records.files import RecordingFile


def add_session(state, name, subject="p01"):
    texts = ("started_at", "mode", "board", "channels", "classes", "recording", "software")
    row = {"id": name, "subject": subject, "rate": 250, **dict.fromkeys(texts, "x")}
    with contextlib.closing(Database(state / "sessions.sqlite")) as database:
        database.write(insert("sessions", row))


def sessions(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        return [row[0] for row in database.execute("SELECT id FROM sessions ORDER BY id")]


def record(state, name, size, seed=0):
    path = state / "recordings" / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(random.Random(seed).randbytes(size))
    return path


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "recordings").iterdir()}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "laptop" / "p01"


def test_only_what_is_new_is_copied_and_nothing_is_deleted(regrasp, state, out):
    record(state, "empty.bdf", 0)
    record(state, "-it's $(a) b\n.bdf", BLOCK_BYTES)
    add_session(state, "one")
    assert len(regrasp("pull", state, "--out", out, "--json").json["copied"]) == 2
    record(state, "later.bdf", 1000)
    add_session(state, "two")
    second = regrasp("pull", state, "--out", out, "--json").json
    assert (second["copied"], second["received_bytes"]) == (["later.bdf"], 1000)
    assert contents(out) == contents(state) and len(contents(state)) == 3
    assert sessions(out / "sessions.sqlite") == ["one", "two"] and not second["warnings"]
    assert all(path.stat().st_mode & 0o077 == 0 for path in (out, *out.rglob("*")))


def test_the_snapshot_holds_no_half_made_change(regrasp, state, out):
    add_session(state, "one")
    with contextlib.closing(sqlite3.connect(state / "sessions.sqlite")) as writer:
        writer.execute("UPDATE sessions SET id = 'uncommitted'")
        assert regrasp("pull", state, "--out", out).code == 0
    assert sessions(out / "sessions.sqlite") == ["one"]


def test_a_cut_link_is_resumed(regrasp, sshd, state, out):
    record(state, "long.bdf", 4 * BLOCK_BYTES)
    add_session(state, "one")
    words = ("pull", "hand-01", "--out", out, "--state-dir", state, "--delete", "--json")
    with sshd.cut_after(int(2.5 * BLOCK_BYTES)) as config:
        broken = regrasp(*words, "--ssh-config", config)
    assert broken.code == 1 and "connection was lost" in broken.err
    assert not list(out.glob("recordings/*.bdf"))
    original = contents(state)

    resumed = regrasp(*words, "--ssh-config", sshd.config).json
    assert resumed["received_bytes"] == 2 * BLOCK_BYTES and resumed["deleted"] == ["long.bdf"]
    assert contents(out) == original and contents(state) == {}
    assert sessions(out / "sessions.sqlite") == sessions(state / "sessions.sqlite") == ["one"]


def test_a_recording_under_way_is_kept_and_completed_later(regrasp, state, out):
    live = RecordingFile(state / "recordings/live.bdf", b" " * 256, 1000)
    live.write(b"a" * 1000)
    first = regrasp("pull", state, "--out", out, "--delete")
    assert "still being recorded" in first.err and contents(out) == contents(state)
    live.write(b"b" * 1000)
    live.close()
    assert not regrasp("pull", state, "--out", out).err.count("warning")
    assert contents(out) == contents(state) and len(contents(out)["live.bdf"]) == 2256


def test_delete_trusts_no_size_or_date(regrasp, state, out):
    original = record(state, "a.bdf", 1000)
    regrasp("pull", state, "--out", out)
    copy, times = out / "recordings/a.bdf", original.stat()
    copy.write_bytes(bytes(1000))
    os.utime(copy, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert regrasp("pull", state, "--out", out, "--delete", "--json").json["deleted"] == []
    assert original.exists()


def test_another_devices_files_overwrite_nothing(regrasp, state, out):
    first = record(state, "a.bdf", 1000).read_bytes()
    add_session(state, "one")
    regrasp("pull", state, "--out", out)
    second = record(state, "a.bdf", 2000, seed=1).read_bytes()
    (state / "sessions.sqlite").unlink()
    add_session(state, "other", "p02")
    warnings = regrasp("pull", state, "--out", out).err
    assert "is kept as" in warnings and "several people" in warnings
    assert sorted(contents(out).values(), key=len) == [first, second]
    assert sessions(out / "sessions.sqlite") == ["one", "other"]


def test_a_damaged_database_does_not_strand_the_recordings(regrasp, state, out):
    record(state, "a.bdf", 1000)
    (state / "sessions.sqlite").write_bytes(b"not a database" * 100)
    result = regrasp("pull", state, "--out", out)
    assert result.code == 2 and "not the database" in result.err
    assert contents(out) == contents(state)


def test_bad_places(regrasp, state, out):
    path = record(state, "a.bdf", 10)
    for source, destination, cause in [
        (state, state, "own state folder"),
        (state, path, "is a file"),
        (path, out, "is a file"),
        (state / "typo", out, "does not exist"),
    ]:
        result = regrasp("pull", source, "--out", destination, "--delete")
        assert result.code == 2 and cause in result.err
    assert path.exists() and not out.exists()


@pytest.mark.parametrize("name", ["", "..", "../x", "/x", "a/b", ".hidden", "a\0"])
def test_a_name_from_the_other_machine_stays_in_its_folder(tmp_path, name):
    with pytest.raises(InputError, match="not a recording's name"):
        recording_path(tmp_path, name)
