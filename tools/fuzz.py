"""Fuzz the parsers with atheris (the `fuzz` extra; not on Windows), each for a bounded run.

    python tools/fuzz.py --inputs 100000         every parser
    python tools/fuzz.py config model            only these

A parser may accept an input or raise InputError. An input on which it does anything else, hangs
or takes gigabytes is saved in --out, and the exit code is 1.
"""

import argparse
import contextlib
import hashlib
import importlib
import io
import json
import re
import subprocess
import sys
import tempfile
import traceback
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Target:
    file: str  # the name under which each input is saved for the parser
    seed: Callable[[Path], object]  # writes a good input there, and any files that go with it
    parse: Callable[[Path], object]


def support_module(name: str) -> Any:
    """The seeds come from the writers that the tests use."""
    sys.path.insert(0, str(ROOT / "tests"))
    return importlib.import_module(f"support.{name}")


def recording(writer: str) -> Callable[[Path], object]:
    def seed(path: Path) -> None:
        files = support_module("eeg_files")
        getattr(files, writer)(path, files.make_sample(rate=25, codes=(1, 2)))

    return seed


def text(content: str) -> Callable[[Path], object]:
    def seed(path: Path) -> None:
        recording("write_csv")(path.with_name("a.csv"))
        path.write_text(content)

    return seed


def plain_matlab(path: Path) -> None:
    from scipy.io import loadmat, savemat

    recording("write_mat")(path)
    savemat(path, {"session": {k: v for k, v in loadmat(path).items() if k[0] != "_"}})


def inspect(path: Path) -> None:
    from regrasp_training.reading.describe import describe
    from regrasp_training.reading.options import ReadingOptions

    json.dumps(describe(path, ReadingOptions(window=(0, 1))).facts, allow_nan=False)


def cohort(path: Path) -> None:
    from regrasp_training.reading.cohort import read_cohort

    read_cohort(path)


def labels(path: Path) -> None:
    from regrasp_training.reading.sidecars import read_labels

    read_labels(path)


def config(path: Path) -> None:
    from regrasp.config import load_config

    load_config(path)


def model(path: Path) -> None:
    from regrasp.decoding.self_test import self_test
    from regrasp.model.file import parse_model

    self_test(parse_model(path.read_bytes(), path.name))


def seed_model(path: Path) -> None:
    support_module("models").make_model(path, channels=("C3", "C4"), align=True)


def seed_manifest(path: Path) -> None:
    seed_model(path.with_name("whole.regrasp"))
    with zipfile.ZipFile(path.with_name("whole.regrasp")) as whole:
        path.write_bytes(whole.read(path.name))


def manifest(path: Path) -> None:
    """A zip's checksums stop most changes at the door, so this packs the manifest afresh."""
    with (
        zipfile.ZipFile(path.with_name("whole.regrasp")) as whole,
        zipfile.ZipFile(path.with_name("a.regrasp"), "w") as packed,
    ):
        members = {name: whole.read(name) for name in whole.namelist()}
        members[path.name] = path.read_bytes()
        members["manifest.sha256"] = hashlib.sha256(members[path.name]).hexdigest().encode()
        for name, content in members.items():
            packed.writestr(name, content)
    model(path.with_name("a.regrasp"))


TARGETS = {
    "csv": Target("a.csv", recording("write_csv"), inspect),
    "openbci": Target("a.txt", recording("write_openbci"), inspect),
    "brainflow": Target("a.csv", recording("write_brainflow"), inspect),
    "edf": Target("a.edf", recording("write_edf"), inspect),
    "gdf": Target("a.gdf", recording("write_gdf"), inspect),
    "fif": Target("a.fif", recording("write_fif"), inspect),
    "brainvision": Target("a.vhdr", recording("write_brainvision"), inspect),
    "eeglab": Target("a.set", recording("write_eeglab"), inspect),
    "xdf": Target("a.xdf", recording("write_xdf"), inspect),
    "mat": Target("a.mat", plain_matlab, inspect),
    "mat73": Target("a.mat", recording("write_mat_73"), inspect),
    "npz": Target("a.npz", recording("write_npz"), inspect),
    "events": Target(
        "a_events.csv",
        text("onset,duration,event\n1.0,2,left\n4.5,2,right\n"),
        lambda path: inspect(path.with_name("a.csv")),
    ),
    "labels": Target("y.csv", text("trial;label\n1;1\n2;2\n"), labels),
    "cohort": Target("cohort.csv", text("subject,session,file,role\np1,1,a.csv,test\n"), cohort),
    "config": Target(
        "a.toml", lambda path: text((ROOT / "board_configs/cyton.toml").read_text())(path), config
    ),
    "model": Target("a.regrasp", seed_model, model),
    "manifest": Target("manifest.json", seed_manifest, manifest),
}


def fuzz(name: str, inputs: int, out: Path, scratch: Path) -> None:
    """Runs in a process of its own, because atheris ends the process."""
    import atheris

    target = TARGETS[name]
    path, corpus = scratch / target.file, scratch / "corpus"
    # Libraries are left as they are: instrumenting them takes minutes.
    with atheris.instrument_imports(include=["regrasp", "regrasp_training"]):
        from regrasp.errors import InputError

        target.seed(path)
        target.parse(path)
    corpus.mkdir()
    (corpus / "seed").write_bytes(path.read_bytes())

    def try_input(data: bytes) -> None:
        path.write_bytes(data)
        try:
            with contextlib.suppress(InputError), contextlib.redirect_stderr(io.StringIO()):
                target.parse(path)
        except Exception as error:
            # One finding for each place, and the search goes on.
            frames = traceback.extract_tb(error.__traceback__)
            place = [frame for frame in frames if "regrasp" in frame.filename][-1]
            stem = f"{name}-{Path(place.filename).stem}-{place.lineno}"
            (out / f"{stem}-{target.file}").write_bytes(data)
            (out / f"{stem}.log").write_text(traceback.format_exc())

    limits = [f"-runs={inputs}", "-timeout=20", "-rss_limit_mb=3000", "-seed=1"]
    atheris.Setup([name, *limits, f"-artifact_prefix={out}/{name}-", str(corpus)], try_input)
    atheris.Fuzz()


def run_target(name: str, inputs: int, out: Path) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, __file__, name, f"--inputs={inputs}", f"--out={out}"]
        run = subprocess.run(
            [*command, f"--scratch={scratch}"], capture_output=True, text=True, errors="replace"
        )
    if run.returncode:
        (out / f"{name}-ended.log").write_text(run.stderr[-20_000:])
    done = re.search(r"Done (\d+) runs", run.stderr)
    findings = sorted(file.name for file in out.glob(f"{name}-*.log"))
    print(
        f"{name:12} {done[1] if done else '?':>8} inputs  {' '.join(findings) or 'no findings'}",
        flush=True,
    )
    return not findings


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("targets", nargs="*", metavar="PARSER", help=", ".join(TARGETS))
    parser.add_argument("--inputs", type=int, default=2000, help="for each parser (default: 2000)")
    parser.add_argument(
        "--out", type=Path, help="for the findings (default: a new temporary folder)"
    )
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.inputs < 1 or not set(args.targets) <= set(TARGETS):
        parser.error(f"give at least one input, and parsers from: {', '.join(TARGETS)}")
    if args.scratch:
        fuzz(args.targets[0], args.inputs, args.out, args.scratch)
    out = args.out or Path(tempfile.mkdtemp(prefix="regrasp-fuzz-"))
    out.mkdir(parents=True, exist_ok=True)
    print(f"findings go to {out}", flush=True)
    clean = [run_target(name, args.inputs, out) for name in args.targets or TARGETS]
    return 0 if all(clean) else 1


if __name__ == "__main__":
    sys.exit(main())
