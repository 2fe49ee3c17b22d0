"""Each paper's recipe finds a planted signal of the kind that its network is made for."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp_training.evaluation.epochs import on_the_cue
from regrasp_training.evaluation.plan import Variant, Windows
from regrasp_training.recording import Recording, Trial
from regrasp_training.signals.bands import hop_span
from support.evaluation import MemoryPerson, run

RATE, LENGTH = 128, 256
SECONDS = np.arange(LENGTH) / RATE


def evoked(label, rng):
    """6 Hz, locked to the cue. The classes differ in sign alone, and not in power."""
    return np.sin(2 * np.pi * 6 * SECONDS) * (12 if label == "left" else -12)


def rhythm(label, rng):
    return np.sin(2 * np.pi * (11 * SECONDS + rng.random())) * (20 if label == "left" else 0)


def session(response, seed):
    """The cues come at odd times, so they are anywhere on a decoder's grid."""
    rng = np.random.default_rng(seed)
    starts = np.cumsum(LENGTH + rng.integers(RATE, 2 * RATE, 32)).tolist()
    trials = [Trial(at, at + LENGTH, ("left", "right")[n % 2]) for n, at in enumerate(starts)]
    samples = rng.normal(0, 10, (3, starts[-1] + LENGTH)).astype(np.float32)
    for trial in trials:
        samples[0, trial.start : trial.stop] += response(trial.label, rng)
    return Recording(Path(f"day{seed}"), RATE, ("C3", "Cz", "C4"), samples, tuple(trials))


SHORT = "max_epochs=15 second_stage_epochs=2 batch_size=8"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decoder", "response", "options", "method"),
    [
        ("eegnet", evoked, SHORT, {}),
        ("deep-convnet", evoked, SHORT, {}),
        ("fbcnet", rhythm, f"{SHORT} m=4", {}),
        ("fbcnet-2020", rhythm, "max_epochs=15 batch_size=8", {}),
        (
            "eegnet",
            rhythm,
            "variant=sliding-window max_epochs=15 batch_size=8",
            {"windows": Windows(1.5, 0.5, own_models=True), "vote": "lcr"},
        ),
        *((f"fbcsp-{name}", rhythm, "", {}) for name in ("svm", "lda", "knn", "dnn")),
    ],
)
def test_a_papers_recipe_finds_a_planted_signal(decoder, response, options, method):
    person = MemoryPerson("p1", [session(response, seed) for seed in (0, 1)])
    variant = Variant(decoder, tuple(tuple(each.split("=")) for each in options.split()))
    (score,) = run([person], variant=variant, recipe="paper", **method)
    assert score.accuracy > 0.9


@given(
    gaps=st.lists(st.integers(-20, 90), min_size=1, max_size=5),
    hop=st.integers(1, 25),
    broken=st.booleans(),
)
def test_windows_start_at_the_cue_and_are_filtered_from_its_own_stretch(gaps, hop, broken):
    starts = np.cumsum(np.add(gaps, 50)).tolist()
    breaks = (starts[-1] - 3,) if broken and (len(gaps) == 1 or gaps[-1] >= 3) else ()
    clock = np.arange(starts[-1] + 60, dtype=np.float32)[None]
    trials = tuple(Trial(start, start + 50, "left") for start in starts)
    cut = on_the_cue(Recording(Path("clock"), 20.0, ("C3",), clock, trials, breaks), hop)
    for start, trial in zip(starts, cut.trials, strict=True):
        first, stop = hop_span(cut, trial, hop)
        assert cut.samples[0, first:stop].tolist() == [*range(start, start + 50 // hop * hop)]
        origin = max(at for at in (0, *cut.breaks) if at <= trial.start)
        earlier = cut.samples[0, origin : trial.start + 1]
        assert (np.diff(earlier) == 1).all() and not any(earlier[0] < at <= start for at in breaks)
