"""Flash, list, pin and roll back, as the machine that holds the state folder does them."""

import contextlib
import hashlib
from pathlib import Path
from typing import Any

from regrasp.decoding.self_test import self_test
from regrasp.deploy.compatibility import check_compatible, noted_profile
from regrasp.deploy.settings import change_settings
from regrasp.deploy.store import Entry, ModelStore, read_entry
from regrasp.deploy.wire import Message, Operations
from regrasp.errors import InputError
from regrasp.model.file import parse_model
from regrasp.model.model import Model
from regrasp.records.model_changes import Reason, note_model_change


def check_above_chance(model: Model, name: str, force: bool) -> list[str]:
    """Raise InputError for a model at chance or, if forced, return the warning."""
    if model.above_chance:
        return []
    scored = "" if model.accuracy is None else f" ({model.accuracy:.0%} cross-validated)"
    finding = f"{name} is not above chance{scored}, so the hand would move at random"
    if not force:
        raise InputError(f"{finding}. Calibrate again, or add --force to flash it all the same.")
    return [finding]


def _flash(state_dir: Path, request: Message) -> Message:
    name, content = request.fields["name"], request.payload
    if hashlib.sha256(content).hexdigest() != request.fields["sha256"]:
        raise InputError(f"{name} changed on its way here: its checksum differs. Flash it again.")
    model = parse_model(content, name)
    if profile := noted_profile(state_dir):
        warnings = check_compatible(model, profile, name)
    else:
        warnings = [
            f"no config is noted in {state_dir} yet, so subject, channels, rate and classes will "
            "be checked when therapy starts. `regrasp doctor` on the device notes it"
        ]
    warnings += check_above_chance(model, name, request.fields["force"])
    try:
        self_test(model)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    store = ModelStore(state_dir)
    before = store.entries()
    store.add(content, pin=bool(request.fields.get("pin")))
    if store.entries() != before:
        warnings += note_model_change(state_dir, Reason.FLASHED, request.fields["sha256"])
    return Message({**_selection(store), "warnings": warnings})


def _roll_back(state_dir: Path, request: Message) -> Message:
    store = ModelStore(state_dir)
    choice = store.roll_back(noted_profile(state_dir))
    warnings = note_model_change(state_dir, Reason.ROLLED_BACK, choice.entry.sha256)
    return Message({**_selection(store), "warnings": choice.warnings + warnings})


def _pin(state_dir: Path, request: Message) -> Message:
    store = ModelStore(state_dir)
    store.pin(bool(request.fields["pin"]))
    return Message({**_selection(store), "warnings": []})


def _list(state_dir: Path, request: Message) -> Message:
    store = ModelStore(state_dir)
    selection = _selection(store)
    # A model flashed twice is listed once, where therapy would come to it first.
    entries: dict[str, Entry] = {}
    for entry in [*store.standing(), *store.entries()]:
        entries.setdefault(entry.sha256, entry)
    models = [_describe(entry) for entry in sorted(entries.values(), reverse=True)]
    warnings = [model["problem"] for model in models if model["problem"]]
    if not state_dir.exists():
        warnings.append(f"{state_dir} does not exist")
    return Message({**selection, "models": models, "warnings": warnings})


def _selection(store: ModelStore) -> dict[str, str | bool | None]:
    """While a session is under way its model stays current, and a newer choice is pending."""
    standing, in_use = store.standing(), store.in_use()
    latest = standing[0].sha256 if standing else None
    if in_use and in_use.sha256 != latest:
        with contextlib.suppress(InputError):  # one that the session fell back from is not awaited
            if store.choose(noted_profile(store.state_dir)).entry.sha256 == in_use.sha256:
                latest = None
        return {"current": in_use.sha256, "pending": latest, "pinned": store.is_pinned()}
    return {"current": latest, "pending": None, "pinned": store.is_pinned()}


def _describe(entry: Entry) -> dict[str, Any]:
    known = {"sha256": entry.sha256, "number": entry.number, "withdrawn": entry.withdrawn}
    try:
        model = read_entry(entry)
    except InputError as error:
        return {**known, "problem": str(error)}
    facts = ("subject", "pooled", "decoder", "accuracy", "above_chance", "rate")
    return {
        **known,
        "problem": None,
        **{fact: getattr(model, fact) for fact in facts},
        "channels": list(model.channels),
        "classes": list(model.classes),
    }


OPERATIONS: Operations = {
    "flash": _flash,
    "rollback": _roll_back,
    "list": _list,
    "pin": _pin,
    "settings": change_settings,
}
