import dataclasses
import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.deploy.compatibility import note_profile, noted_profile
from regrasp.deploy.store import ModelStore
from regrasp.errors import InputError
from regrasp.model import archive, layout
from regrasp.model.file import load_model
from regrasp.model.model import SelfTest
from support.device import PROFILE, sha256
from support.models import make_model


def chosen(state):
    return ModelStore(state).choose(PROFILE).entry.sha256


def test_flash_list_and_rollback(regrasp, state, old, new):
    assert regrasp("flash", new, "--to", state, "--json").json["current"] == sha256(new)
    assert chosen(state) == sha256(new)
    listing = regrasp("flash", "--list", "--to", state, "--json").json
    assert listing["current"] == sha256(new)
    assert [model["sha256"] for model in listing["models"]] == [sha256(new), sha256(old)]

    assert regrasp("flash", "--rollback", "--to", state).code == 0
    assert chosen(state) == sha256(old)
    rows = regrasp("flash", "--list", "--to", state).out.splitlines()[1:]
    assert [row.split()[1:3] for row in rows] == [
        [sha256(new)[:12], "withdrawn"],
        [sha256(old)[:12], "current"],
    ]

    again = regrasp("flash", "--rollback", "--to", state)
    assert again.code == 2 and "no earlier model" in again.err
    assert chosen(state) == sha256(old)


def test_flashing_the_current_model_again_does_not_spend_the_rollback(regrasp, state, old, new):
    for _ in range(2):
        assert regrasp("flash", new, "--to", state).code == 0
    assert len(ModelStore(state).entries()) == 2
    assert regrasp("flash", "--rollback", "--to", state, "--json").json["current"] == sha256(old)


def test_a_new_folder_is_made_private_and_the_unchecked_fit_is_said(regrasp, tmp_path, new):
    state = tmp_path / "not" / "yet"
    result = regrasp("flash", new, "--to", state)
    assert result.code == 0 and "no config is noted" in result.err
    assert chosen(state) == sha256(new)
    assert all(path.stat().st_mode & 0o077 == 0 for path in (state, *state.rglob("*")))


def test_listing_or_rolling_back_makes_no_folder(regrasp, tmp_path):
    listing = regrasp("flash", "--list", "--to", tmp_path / "typo", "--json").json
    assert (listing["current"], listing["models"]) == (None, [])
    assert regrasp("flash", "--rollback", "--to", tmp_path / "typo").code == 2
    assert not (tmp_path / "typo").exists()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"subject": "p02"}, "subject 'p02'"),
        ({"subject": "p01\x1b[2J\n$(x)"}, "subject 'p01\\x1b"),
        ({"channels": ("C3", "Oz")}, "channels Oz"),
        ({"rate": 160}, "160 Hz"),
        ({"classes": ("rest", "left")}, "class 'right'"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_even_by_force(regrasp, state, old, fields, cause):
    path = state.parent / "other.regrasp"
    make_model(path, **fields)
    result = regrasp("flash", path, "--to", state, "--force")
    assert result.code == 2 and cause in result.err and "\x1b" not in result.err
    assert [entry.sha256 for entry in ModelStore(state).entries()] == [sha256(old)]


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"subject": None}, "no subject code"),
        ({"subject": "p02", "pooled": True}, ""),
        ({"channels": ("C4", "C3")}, ""),
    ],
)
def test_models_that_fit(regrasp, state, fields, warning):
    path = state.parent / "-it's $(a) model;\n.regrasp"
    make_model(path, **fields)
    result = regrasp("flash", path, "--to", state)
    assert result.code == 0 and chosen(state) == sha256(path)
    assert warning in result.err if warning else not result.err


def test_a_model_at_chance_takes_force(regrasp, state, old):
    path = state.parent / "chance.regrasp"
    make_model(path, accuracy=0.52, above_chance=False)
    refused = regrasp("flash", path, "--to", state)
    assert refused.code == 2 and "not above chance (52%" in refused.err and "--force" in refused.err
    assert chosen(state) == sha256(old)
    forced = regrasp("flash", path, "--to", state, "--force")
    assert forced.code == 0 and "not above chance" in forced.err
    assert chosen(state) == sha256(path)


def rezipped(path, changes):
    with zipfile.ZipFile(path) as source:
        members = {name: source.read(name) for name in source.namelist()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as target:
        for name, content in (members | changes(members)).items():
            target.writestr(name, content)
    return buffer.getvalue()


def claiming_gigabytes(path):
    data = bytearray(path.read_bytes())
    size_at = data.rindex(b"PK\x01\x02") + 24
    data[size_at : size_at + 4] = (3 * 2**30).to_bytes(4, "little")
    return bytes(data)


def newer_format(members):
    manifest = json.loads(members["manifest.json"]) | {"format_version": 99}
    return {"manifest.json": json.dumps(manifest)}


def with_a_wrong_self_test(path):
    model = load_model(path)
    wrong = SelfTest(model.self_test.samples, 1 - model.self_test.probabilities)
    return archive.pack(*layout.to_parts(dataclasses.replace(model, self_test=wrong)))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: b"", "empty"),
        (lambda path: path.read_bytes()[:-100], "cut off"),
        (lambda path: rezipped(path, lambda m: {"head.tflite": m["head.tflite"][1:]}), "checksum"),
        (lambda path: rezipped(path, lambda m: {"../escaped": b"x"}), "unsafe path"),
        (claiming_gigabytes, "too large"),
        (lambda path: rezipped(path, newer_format), "newer"),
        (with_a_wrong_self_test, "self-test"),
    ],
)
def test_a_spoiled_file_is_refused_and_the_old_model_stays(regrasp, state, old, spoil, cause):
    path = state.parent / "spoiled.regrasp"
    path.write_bytes(spoil(old))
    before = sorted(state.parent.rglob("*"))
    result = regrasp("flash", path, "--to", state, "--force")
    assert result.code == 2 and cause in result.err and "spoiled.regrasp" in result.err
    assert sorted(state.parent.rglob("*")) == before and chosen(state) == sha256(old)


def test_a_flash_during_therapy_waits_for_the_session_to_end(regrasp, state, old, new):
    store = ModelStore(state)
    with store.in_therapy(store.choose(PROFILE).entry):
        flashed = regrasp("flash", new, "--to", state)
        assert flashed.code == 0 and "takes over when that session ends" in flashed.out
        listing = regrasp("flash", "--list", "--to", state, "--json").json
        assert (listing["current"], listing["pending"]) == (sha256(old), sha256(new))
    listing = regrasp("flash", "--list", "--to", state, "--json").json
    assert (listing["current"], listing["pending"]) == (sha256(new), None)


def test_a_rollback_during_therapy_waits_too(regrasp, state, old, new):
    store = ModelStore(state)
    store.add(new.read_bytes())
    with store.in_therapy(store.choose(PROFILE).entry):
        result = regrasp("flash", "--rollback", "--to", state, "--json").json
    assert (result["current"], result["pending"]) == (sha256(new), sha256(old))


@pytest.mark.parametrize("damage", [b"", b"PK\x03\x04 and no more"])
def test_a_damaged_current_model_falls_back_and_flashing_mends_it(regrasp, state, old, new, damage):
    store = ModelStore(state)
    store.add(new.read_bytes())
    store.entries()[0].path.write_bytes(damage)
    choice = store.choose(PROFILE)
    assert choice.fell_back and choice.entry.sha256 == sha256(old)
    assert "falling back" in choice.warnings[0] and "damaged" in choice.warnings[0]
    assert "DAMAGED" in regrasp("flash", "--list", "--to", state).out
    assert regrasp("flash", new, "--to", state).code == 0
    assert chosen(state) == sha256(new)


def test_no_fallback_to_a_withdrawn_model_or_to_another_persons(state, new):
    store = ModelStore(state)
    with pytest.raises(InputError, match="subject 'p01'"):
        store.choose(dataclasses.replace(PROFILE, subject="p02"))
    store.add(new.read_bytes())
    store.roll_back(PROFILE).entry.path.write_bytes(b"")
    with pytest.raises(InputError, match="damaged"):
        store.choose(PROFILE)


def test_no_rollback_onto_a_damaged_model(regrasp, state, new):
    store = ModelStore(state)
    store.entries()[0].path.write_bytes(b"")
    store.add(new.read_bytes())
    result = regrasp("flash", "--rollback", "--to", state)
    assert result.code == 2 and "nothing changed" in result.err
    assert chosen(state) == sha256(new)


@pytest.mark.parametrize("name", ["device.json", "models/store.json"])
def test_a_newer_state_folder_is_refused(regrasp, state, new, name):
    (state / name).write_text('{"version": 2}')
    result = regrasp("flash", new, "--to", state)
    assert result.code == 2 and "newer regrasp" in result.err
    assert len(ModelStore(state).entries()) == 1


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3),
)


@given(st.sampled_from(["version", "subject", "channels", "rate", "classes"]), JSON)
def test_any_note_gives_a_profile_or_a_message_and_is_then_replaced(tmp_path, key, value):
    note = {"version": 1, **dataclasses.asdict(PROFILE), key: value}
    (tmp_path / "device.json").write_text(json.dumps(note))
    try:
        profile = noted_profile(tmp_path)
        assert profile.rate > 0
        assert all(type(name) is str for name in (profile.subject, *profile.channels))
    except InputError as error:
        assert "device.json" in str(error)
    note_profile(tmp_path, PROFILE)
    assert noted_profile(tmp_path) == PROFILE


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root, as writing to a card does")
def test_what_root_writes_to_a_card_belongs_to_the_services_user(regrasp, tmp_path, new):
    state = tmp_path / "rootfs/var/lib/regrasp"
    state.mkdir(parents=True)
    os.chown(state, 991, 992)
    note_profile(state, PROFILE)
    assert regrasp("flash", new, "--to", tmp_path / "rootfs").code == 0
    assert chosen(state) == sha256(new)
    assert {(path.stat().st_uid, path.stat().st_gid) for path in state.rglob("*")} == {(991, 992)}


def test_one_refusal_does_not_hold_up_the_other_devices(regrasp, state, old, new):
    other = shutil.copytree(state, state.with_name("other"))
    note_profile(other, dataclasses.replace(PROFILE, subject="p02"))
    result = regrasp("flash", new, "--to", other, "--to", state, "--json")
    refused, done = result.json["targets"]
    assert result.code == 2 and "'p02'" in refused["error"] and done["current"] == sha256(new)


@pytest.mark.parametrize("words", [[], ["--list"], ["--to", "./x"], ["m", "--list", "--to", "./x"]])
def test_usage(regrasp, words):
    result = regrasp("flash", *words)
    assert result.code == 2 and "one of MODEL, --list and --rollback" in result.err


def test_the_script_that_people_run(state, new):
    script = Path(__file__).parents[3] / "tools/flash_model.py"
    subprocess.run([sys.executable, script, new, "--to", state], check=True, cwd=state.parent)
    assert chosen(state) == sha256(new)
