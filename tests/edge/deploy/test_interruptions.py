"""Whatever stops an update, the device holds one whole, working model."""

import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from regrasp.deploy.store import ModelStore
from support.device import PROFILE, own_mounts, sha256
from support.models import make_model

# Repeat a command on copies of a state folder. Copy N is killed just before the Nth call that can
# change a file; the last copy sees the command through.
KILL_AT_EACH_STEP = """
import itertools, os, shutil, signal, sys
from regrasp.cli import main

CHANGING = "open write flush fsync replace rename unlink mkdir chown flock".split()
state, word = sys.argv[1:]
main(["flash", word, "--to", shutil.copytree(state, state + ".warm")])  # so that all is imported
for step in itertools.count():
    copy = shutil.copytree(state, f"{state}-{step:03}")
    if os.fork() == 0:
        calls = itertools.count()
        def watch(frame, event, function):
            if event == "c_call" and function.__name__ in CHANGING and next(calls) == step:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.setprofile(watch)
        os._exit(main(["flash", word, "--to", copy]))
    status = os.waitstatus_to_exitcode(os.wait()[1])
    if status != -signal.SIGKILL:
        sys.exit(status)
"""


@pytest.mark.parametrize("rollback", [False, True])
def test_killed_at_each_step(state, old, new, rollback):
    before, after = (new, old) if rollback else (old, new)
    ModelStore(state).add(before.read_bytes())
    word = "--rollback" if rollback else new
    subprocess.run([sys.executable, "-c", KILL_AT_EACH_STEP, state, word], check=True)

    stores = [ModelStore(copy) for copy in sorted(state.parent.glob("state-*"))]
    choices = [store.choose(PROFILE) for store in stores]
    assert not any(choice.fell_back for choice in choices)
    found = [choice.entry.sha256 for choice in choices]
    switch = found.index(sha256(after))
    assert 5 < switch < len(found) - 1
    assert found == [sha256(before)] * switch + [sha256(after)] * (len(found) - switch)
    for store in stores:  # no lock or litter is left in the way of the next flash
        store.add(new.read_bytes())
        assert store.choose(PROFILE).entry.sha256 == sha256(new)
        assert not list(store.state_dir.rglob("*.tmp"))


def test_the_model_is_on_disk_before_its_name_and_the_name_before_the_end(state, new, monkeypatch):
    events, fsync = [], os.fsync

    def record(descriptor):
        fsync(descriptor)
        synced = "folder" if os.path.isdir(descriptor) else os.fstat(descriptor).st_size  # noqa: PTH112
        events.append((synced, len(ModelStore(state).entries())))

    monkeypatch.setattr(os, "fsync", record)
    ModelStore(state).add(new.read_bytes())
    assert events[0] == (new.stat().st_size, 1) and events[-1] == ("folder", 2)


def test_a_full_disk(state, old, new, program):
    script = """
        mkdir card && mount -t tmpfs -o size=200k tmpfs card && cp -a state card/ || exit 99
        "$0" -m regrasp flash "$1" --to card/state --json
        status=$?
        cp -a card/state after && exit $status
    """
    command = [*own_mounts(program), "sh", "-c", script, sys.executable, new]
    result = subprocess.run(command, cwd=state.parent, capture_output=True, text=True)
    assert result.returncode == 1 and "No space left" in json.loads(result.stdout)["error"]
    after = ModelStore(state.with_name("after"))
    assert [entry.sha256 for entry in after.entries()] == [sha256(old)]
    assert after.choose(PROFILE).entry.sha256 == sha256(old)
    assert not list(after.state_dir.rglob("*.tmp"))


def test_flashes_at_once_take_turns(state):
    paths = [state.with_name(f"{n}.regrasp") for n in range(6)]
    for n, path in enumerate(paths):
        make_model(path, accuracy=0.7 + n / 100)
    together = threading.Barrier(len(paths))

    def flash(path):
        together.wait()
        ModelStore(state).add(path.read_bytes())

    with ThreadPoolExecutor(len(paths)) as pool:
        list(pool.map(flash, paths))
    store = ModelStore(state)
    assert [entry.number for entry in store.entries()] == [7, 6, 5, 4, 3, 2, 1]
    assert {entry.sha256 for entry in store.entries()[:6]} == set(map(sha256, paths))
    assert not store.choose(PROFILE).fell_back
