"""The device's variant, built as the package builds it and run under an emulator."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import benchmark_neon
from measure.speed import harness, neon
from measure.speed.cases import Size
from support.front_ends import (
    ACTIVATION_BOUND,
    activation_error,
    activation_sweep,
    assert_same_features,
    eeg_like,
    random_scale,
    random_spec,
    reference_covariance,
    reference_features,
    specs,
)

NATIVE = Path(__file__).resolve().parents[2] / "native"
STRIDE = 3


@pytest.fixture(scope="module")
def built(program, tmp_path_factory):
    for name in ("make", "aarch64-linux-gnu-gcc", "qemu-aarch64"):
        program(name)
    return harness.build(NATIVE, "run-neon", tmp_path_factory.mktemp("neon"))


def run_neon(built, spec, samples):
    """Each window's features and levels, and the covariances."""
    case = harness.pack_case(spec, random_scale(spec), STRIDE, samples)
    name, _, output = harness.run(["qemu-aarch64", built], case).partition(b"\n")
    assert name == b"neon"
    shape, matrices = (spec.pools, spec.n_rows), (spec.n_bands, spec.n_channels, spec.n_channels)
    split = len(output) - 8 * np.prod(matrices)
    windows = np.frombuffer(output[:split], [("features", "f4", shape), ("levels", "i1", shape)])
    return windows["features"], windows["levels"], np.frombuffer(output[split:]).reshape(matrices)


@settings(max_examples=30)
@given(spec=specs())
def test_neon_matches_double_precision(built, spec):
    samples, scale = eeg_like(spec.n_channels, spec.window + 2 * spec.hop), random_scale(spec)

    features, levels, covariance = run_neon(built, spec, samples)

    assert_same_features(spec, features, reference_features(spec, samples))
    expected = np.clip(np.round((features - scale.centre) * scale.gain), -127, 127)
    np.testing.assert_array_equal(levels, expected)
    expected = reference_covariance(spec, samples, STRIDE)
    np.testing.assert_allclose(covariance, expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize("activation", ["swish", "elu"])
def test_neon_activations_keep_their_stated_bound(built, activation):
    spec, silence = activation_sweep(activation)
    assert activation_error(spec, run_neon(built, spec, silence)[0]) < ACTIVATION_BOUND


def test_neon_holds_the_last_value_through_nan(built):
    spec, held = random_spec(), eeg_like(3, 310)
    held[1, 100] = held[1, 99]
    broken = held.copy()
    broken[1, 100] = np.nan
    np.testing.assert_equal(run_neon(built, spec, broken), run_neon(built, spec, held))


@pytest.mark.parametrize(
    "spec",
    [
        random_spec(16, 1, 24, hop=24, frames_per_pool=1, pools=1),
        random_spec(16, 1, 4, 2, 32, "elu", "mean", hop=24, frames_per_pool=1, pools=1),
    ],
)
def test_no_inner_loop_spills_a_vector(built, spec):
    listing = neon.disassemble(built)
    case = harness.pack_case(spec, random_scale(spec), STRIDE, eeg_like(spec.n_channels, spec.hop))
    trace = neon.trace_last_hop(built, listing, case)
    assert not neon.inner_loop_spills(listing, trace)
    planted = {
        address: replace(each, text="str\tq0, [sp]") if each.text.startswith("fmla") else each
        for address, each in listing.items()
    }
    stages = {"filter", "mix", "activate", "correlate" if spec.fir is None else "convolve"}
    assert stages <= set(neon.inner_loop_spills(planted, trace))


def test_the_benchmark_script_counts_a_hops_instructions(built, monkeypatch, capsys):
    monkeypatch.setattr(harness, "build", lambda *_: built)
    monkeypatch.setattr(neon, "estimate_cycles", lambda *_: 42_000)  # needs a newer LLVM
    monkeypatch.setattr(benchmark_neon, "SIZES", [Size("eegnet", 2, 125, 2)])
    monkeypatch.setattr("sys.argv", ["benchmark_neon.py"])
    assert benchmark_neon.main() == 0
    row = [cell.strip() for cell in capsys.readouterr().out.splitlines()[-1].split("|")[1:-1]]
    instructions, multiply_adds = (int(cell.replace(",", "")) for cell in row[1:3])
    assert instructions > multiply_adds > 1000 and row[3:5] == ["0", "42,000, 30"]
