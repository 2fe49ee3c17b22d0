"""Show and change the therapist's settings, as the machine that holds the state folder does it."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

from regrasp.config.settings import (
    KEYS,
    Settings,
    checked,
    noted_therapy,
    read_settings,
    write_settings,
)
from regrasp.config.therapy import REST, TherapyConfig
from regrasp.deploy.compatibility import PROFILE_FILE, noted_profile
from regrasp.deploy.store import ModelStore
from regrasp.deploy.wire import Message
from regrasp.errors import InputError, RegraspError
from regrasp.model.model import Model
from regrasp.therapy.prescription import Prescription, prescribe

_BUDGET_OF_MODE = {"cued": "false_grasp_share", "self-paced": "false_grasps_per_minute"}
_KEYS_OF_MODE = {"cued": ("runs", "trials"), "self-paced": ("duration_s",)}


def change_settings(state_dir: Path, request: Message) -> Message:
    changes, reset = checked(request.fields["changes"]), request.fields["reset"]
    configured = _configured(state_dir)
    settings = ({} if reset else read_settings(state_dir)) | changes
    therapy = dataclasses.replace(configured, **settings)
    model = _current_model(state_dir)
    if model and "mode" in changes:
        _check_mode(model, therapy)
    if changes or reset:
        write_settings(state_dir, settings)
    expected = Prescription(model, "", therapy).expected if model else None
    return Message(
        {
            "therapy": {key: getattr(therapy, key) for key in KEYS},
            "configured": {key: getattr(configured, key) for key in KEYS},
            "overrides": settings,
            "expected": expected and {"tries": expected[0], "false_grasps": expected[1]},
            "warnings": list(_without_effect(changes, therapy, model)),
        }
    )


def _configured(state_dir: Path) -> TherapyConfig:
    if configured := noted_therapy(state_dir):
        return configured
    if (state_dir / PROFILE_FILE).exists():
        raise RegraspError(
            "the regrasp that last ran on this device does not read settings. Upgrade it with "
            "install.sh and start it once, or edit [therapy] in its config."
        )
    raise InputError(
        f"no device has used {state_dir} yet. Check the path, or start the device once."
    )


def _current_model(state_dir: Path) -> Model | None:
    """Whatever the mode, since the mode may be about to change."""
    try:
        profile = noted_profile(state_dir)
        any_mode = profile and dataclasses.replace(profile, classes=profile.classes[:1])
        return ModelStore(state_dir).choose(any_mode).model
    except InputError:
        return None


def _check_mode(model: Model, therapy: TherapyConfig) -> None:
    """A mode that the model cannot serve would leave the patient with no therapy."""
    if therapy.mode == "self-paced" and REST not in model.classes:
        raise InputError(
            f"the device's model tells {' from '.join(model.classes)} and knows no rest, which "
            "self-paced therapy needs, so nothing changed. Calibrate the weak hand against rest "
            "first: put `version = 2` at the top of the device's config."
        )
    prescribe(model, "", therapy, "the device's model")


def _without_effect(
    changes: Settings, therapy: TherapyConfig, model: Model | None
) -> Iterator[str]:
    for mode, budget in _BUDGET_OF_MODE.items():
        if mode != therapy.mode and changes.keys() & {budget, *_KEYS_OF_MODE[mode]}:
            yield f"a setting for {mode} therapy has no effect while the mode is {therapy.mode}"
    if changes.keys() & _BUDGET_OF_MODE.values():
        if therapy.rule != "evidence":
            yield f"the budget has no effect, since the config asks for the {therapy.rule} rule"
        elif model and model.detector is None:
            yield "the budget has no effect until a new model is trained on the hand against rest"
