import dataclasses
import io
import json
import os
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from regrasp import InputError, StreamDecoder
from regrasp.decoding.self_test import save_model, self_test
from regrasp.model import archive
from regrasp.model.file import load_model, parse_model
from regrasp.model.model import Weights
from regrasp.model.weights import round_to_int8, split_int8
from support.models import make_model, signal_for, with_detector


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "p01.regrasp"
    model, other = (
        make_model(align=True, thresholds={"right": 0.7}),
        make_model(align=True, sign=-1),
    )
    self_paced = Weights(other.front.mix, other.scale, other.head)
    save_model(dataclasses.replace(with_detector(model), self_paced=self_paced), path)
    return path.read_bytes()


def rezipped(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as source:
        members = {name: source.read(name) for name in source.namelist()}
    change(members)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as target:
        for name, content in members.items():
            target.writestr(name, content)
    return buffer.getvalue()


def test_saving_what_was_loaded_gives_the_same_file(data, tmp_path):
    model = parse_model(data, "m")
    save_model(model, tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == data
    assert (model.subject, model.thresholds, model.rate) == ("p01", {"right": 0.7}, 250)


def test_a_model_that_was_unzipped_and_zipped_again_loads(data):
    self_test(model := parse_model(rezipped(data, lambda m: m.update({"laptop/": b""})), "m"))
    assert model.classes == ("rest", "right")


def edit_manifest(members, **changes):
    members["manifest.json"] = json.dumps(json.loads(members["manifest.json"]) | changes).encode()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.pop("head.tflite"), "missing"),
        (lambda m: m.pop("manifest.json"), "no manifest.json"),
        (lambda m: m.update({"mix.bin": bytes(len(m["mix.bin"]))}), "checksum"),
        (lambda m: m.update({"extra.txt": b"x"}), "checksum"),
        (lambda m: edit_manifest(m, classes=["right", "rest"]), "checksum"),
        (lambda m: edit_manifest(m, format_version=2), "version 2, newer"),
        (lambda m: m.update({"../../evil": b"x"}), "unsafe path"),
        (lambda m: m.update({"/etc/evil": b"x"}), "unsafe path"),
        (lambda m: m.update({"big.bin": bytes(archive.MAX_BYTES)}), "too large"),
        (lambda m: m.update({"manifest.json": b"[" * 100_000}), "not valid JSON"),
    ],
)
def test_a_changed_file_is_refused_with_its_cause(data, change, cause):
    with pytest.raises(InputError, match=f"p01.*{cause}"):
        parse_model(rezipped(data, change), "p01")


@given(st.data())
def test_a_cut_or_flipped_file_is_refused_or_unchanged_in_effect(data, draw):
    at = draw.draw(st.integers(0, len(data) - 1))
    with pytest.raises(InputError):
        parse_model(data[:at], "m")
    flipped = data[:at] + bytes([data[at] ^ draw.draw(st.integers(1, 255))]) + data[at + 1 :]
    try:
        parse_model(flipped, "m")
    except InputError:
        return
    assert archive.unpack(flipped) == archive.unpack(data)


VALUES = st.sampled_from([None, True, -1, 0, 3, 2**70, 0.5, 1e300, "", "x", [], [0], ["a"], {}])


@given(st.data())
def test_no_manifest_with_valid_checksums_gets_past_as_anything_but_an_input_error(data, draw):
    manifest, members = archive.unpack(data)
    for _ in range(3):
        table = edited = json.loads(json.dumps(manifest))
        while isinstance(table[key := draw.draw(st.sampled_from(sorted(table)))], dict):
            if not table[key] or draw.draw(st.integers(0, 4)) == 0:
                break
            table = table[key]
        table[key] = draw.draw(VALUES)
        try:
            decoder = StreamDecoder(parse_model(archive.pack(edited, members), "m"))
        except InputError:
            continue
        for decision in decoder.push(signal_for("right", 3)):
            assert sum(decision.probabilities.values()) == pytest.approx(1)


def test_the_detector_and_its_own_weights_are_kept_and_tested(data):
    model = parse_model(data, "m")
    assert model.detector == with_detector(model).detector
    signal = signal_for("right", 3)
    labels = [StreamDecoder(m).push(signal)[0].label for m in (model, model.for_self_paced())]
    assert labels == ["right", "rest"]
    swapped = dataclasses.replace(model.self_paced, head=model.head)
    with pytest.raises(InputError, match="self-test"):
        self_test(dataclasses.replace(model, self_paced=swapped))


def test_the_self_test_notices_other_weights(data):
    model = parse_model(data, "m")
    stronger = dataclasses.replace(model.front, mix=model.front.mix * 20)
    with pytest.raises(InputError, match="self-test"):
        self_test(dataclasses.replace(model, front=stronger))


def test_a_failed_save_leaves_the_old_file_and_no_litter(data, tmp_path, monkeypatch):
    path = tmp_path / "p01.regrasp"
    path.write_bytes(data)

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        save_model(make_model(subject="p02"), path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == data


@pytest.mark.parametrize("name", ["absent.regrasp", "."])
def test_what_is_no_file_is_named(tmp_path, name):
    with pytest.raises(InputError, match="regrasp train"):
        load_model(tmp_path / name)


@given(arrays(np.float32, (3, 5), elements=st.floats(-1e6, 1e6, width=32)))
def test_rounding_to_int8_is_within_half_a_step_and_stable(weights):
    rounded = round_to_int8(weights)
    assert np.all(np.abs(rounded - weights) <= 0.501 * split_int8(weights)[1][:, None])
    assert np.array_equal(round_to_int8(rounded), rounded)
