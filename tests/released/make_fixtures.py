"""Make `fixtures/` with release 0.1.0, from a simulated patient. It runs on no other version:

    git worktree add ../released 2100605 && python3 ../released/tools/check.py
    ../released/.venv/bin/python tests/released/make_fixtures.py

The fixtures stand for files that people have. Never make them again to get a test to pass.
"""

import contextlib
import dataclasses
import json
import random
import shutil
import tempfile
import tomllib
from pathlib import Path

import interface
import mne
from interface import FIXTURES, HANDS, regrasp
from regrasp.deploy.fit import Profile
from regrasp.screen.pairing import load_token
from regrasp.therapy.calibration import CalibrationControl
from regrasp.therapy.eeg import Eeg
from regrasp_training.demo.direct import Clock, DirectBoard

import regrasp as package
from regrasp import StreamDecoder
from regrasp.board.description import describe_board
from regrasp.cli import COMMANDS
from regrasp.config import load_config
from regrasp.records.recorder import Recorder
from regrasp.safety.hand import Hand
from regrasp.simulation.patient import SimulatedPatient
from regrasp.therapy.control import TherapyControl
from regrasp.therapy.prescription import FlashedModel
from regrasp_training.decoders import registry

CHECKOUT = Path(package.__file__).parents[2]
MODELS = {
    **{name: f"--decoder {name} {HANDS}" for name in registry.DEPLOYABLE},
    "fbcnet-rest": "--events right=right,rest=rest",
}


def run_session(make_control, config, day, stop_after_s=None):
    """The release's own control loop, on a fake clock."""
    clock, info = Clock(), describe_board(config.board)
    patient = SimulatedPatient(info.channels, info.rate, config.board.seed, day)
    if config.therapy.mode == "self-paced":
        read = patient.read

        def read_and_try_now_and_then(count):
            patient.imagine("right" if clock.now % 12 > 7 else None)
            return read(count)

        patient.read = read_and_try_now_and_then

    def stop():
        return stop_after_s is not None and clock.now > stop_after_s

    with Recorder(config.state_dir, config.subject) as recorder:
        eeg = Eeg(DirectBoard(info, patient, clock), recorder)
        with make_control(config, info, eeg, recorder, stop, clock) as control:
            while not control.done and clock.now < (stop_after_s or 1e9) + 3:
                clock.now = control.turn(clock.now, [])


def calibration(config, info, eeg, recorder, stop, clock):
    parts = (config, Path("day1.bdf"), eeg, recorder, stop)
    return contextlib.closing(CalibrationControl(*parts, start_now=True, rng=random.Random(0)))


@contextlib.contextmanager
def therapy(config, info, eeg, recorder, stop, clock):
    profile = Profile.of(config, info.channels, info.rate)
    models = FlashedModel(config.state_dir, config.therapy, profile)
    hand = Hand(config.exoskeleton, config.safety, config.state_dir, clock)
    hand.connect()
    parts = (config.therapy, models, eeg, hand, recorder, stop)
    with contextlib.closing(TherapyControl(*parts, once=True, rng=random.Random(0))) as control:
        yield control
    while hand.powered:
        clock.now += 0.02
        hand.tick(0.0)
    hand.close()


def changed(config, **settings):
    return dataclasses.replace(config, therapy=dataclasses.replace(config.therapy, **settings))


def make_state_and_models():
    config = load_config("device.toml")
    run_session(calibration, config, day=0)
    Path("models").mkdir()
    for name, options in MODELS.items():
        regrasp(f"train day1.bdf {options} --for device.toml --out models/{name}.regrasp")
    regrasp("flash models/fbcnet.regrasp --to state")
    regrasp("doctor --config device.toml")
    run_session(therapy, changed(config, trials=6), day=1)
    regrasp("flash models/fbcsp-lda.regrasp --to state")
    regrasp("flash --rollback --to state")
    regrasp("flash models/fbcnet-rest.regrasp --to state")
    run_session(therapy, changed(config, mode="self-paced", duration_s=40), day=1)
    run_session(therapy, config, day=2, stop_after_s=2)
    shutil.copy("state/safety.json", "latched-safety.json")
    regrasp("open --config device.toml --clear-fault")
    load_token(config.state_dir)


def decisions_of(name):
    path = f"models/{name}.regrasp"
    decoder = StreamDecoder.load(path)
    raw = mne.io.read_raw_bdf("day1.bdf", verbose="error")
    stream = decoder.push(raw.get_data(list(decoder.channels), tmax=45, units="uV"))
    events = ",".join(f"{each}={each}" for each in decoder.classes)
    trials = regrasp(f"predict {path} day1.bdf --events {events} --json")["trials"]
    return {
        "facts": regrasp(f"inspect {path} --json"),
        "samples": [each.sample for each in stream],
        "stream": [round(each.probabilities["right"], 3) for each in stream],
        "trials": [round(each["probabilities"]["right"], 3) for each in trials],
    }


def require_every_key(section, table):
    for field in dataclasses.fields(section):
        value = getattr(section, field.name)
        assert field.name in table or field.name == "path", field.name
        if dataclasses.is_dataclass(value):
            require_every_key(value, table[field.name])


def describe_interface():
    require_every_key(
        load_config("every-key.toml"), tomllib.loads(Path("every-key.toml").read_text())
    )
    outputs = {}
    for name, line in interface.USES.items():
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            interface.copy_fixtures(Path(folder))
            outputs[name] = interface.outputs_of(line)
    scripts = sorted(path for path in (CHECKOUT / "tools").rglob("*") if path.is_file())
    with_options = "accuracy benchmark benchmark_screen benchmark_service fuzz reading_cost"
    return {
        "commands": {name: interface.options_of_command(name) for name in COMMANDS},
        "tools": [str(path.relative_to(CHECKOUT)) for path in scripts if path.suffix != ".pyc"],
        "tool options": {
            name: interface.options_of_script(CHECKOUT / f"tools/{name}.py")
            for name in [*with_options.split(), "self_paced"]
        },
        "decoder options": {
            f"{name} {recipe}": registry.option_names(name, recipe)
            for name in registry.DECODERS
            for recipe in registry.RECIPES
        },
        "outputs": outputs,
    }


def write_json(name, tables):
    """One line for each entry of each table."""
    parts = []
    for title, table in tables.items():
        if isinstance(table, dict):
            rows = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
            parts.append(f"{json.dumps(title)}: {{\n" + ",\n".join(rows) + "\n}")
        else:
            parts.append(f"{json.dumps(title)}: {json.dumps(table)}")
    Path(name).write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    with contextlib.chdir(FIXTURES):
        if not Path("state").exists():
            make_state_and_models()
        shutil.copytree(CHECKOUT / "board_configs", "board_configs", dirs_exist_ok=True)
        write_json("decisions.json", {name: decisions_of(name) for name in MODELS})
        write_json("interface.json", describe_interface())
