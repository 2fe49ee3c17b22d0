"""Time regrasp's decoder beside other ways of doing the same work. See docs/performance.md.

Cold figures come first, since a device sleeps between hops and wakes to caches that others used.

.venv/bin/python tools/benchmark.py                       everything, in about three minutes
.venv/bin/python tools/benchmark.py --only headline --variant avx2
.venv/bin/python tools/benchmark.py --model p01.regrasp   needs only the device's install
"""

import argparse
import os
import platform
import re
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

try:
    from measure.speed import tables, timing
    from regrasp.console import note, print_json
    from regrasp.decoding.frontend import default_variant, variants
    from regrasp.decoding.head import runtime_name
    from regrasp.decoding.stream import StreamDecoder
    from regrasp.errors import RegraspError
except ImportError as error:
    sys.exit(f"{error}. Run this with the Python that has regrasp, such as .venv/bin/python.")

FORMAT_VERSION = 1
NATIVE = Path(__file__).resolve().parents[1] / "native"
PARTS = ("headline", "sizes", "limit", "scaling", "training")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="run these parts")
    what.add_argument("--model", type=Path, help="time this model alone")
    parser.add_argument("--variant", choices=variants(), help="of the kernel; by default the best")
    parser.add_argument("--patience", type=float, default=1, help="multiply the measuring times")
    parser.add_argument("--json", action="store_true", help="print JSON, with times in µs")
    args = parser.parse_args()
    if not 0 <= args.patience <= 1000:
        parser.error("--patience must be between 0 and 1000")
    if args.variant:
        os.environ["REGRASP_KERNEL"] = args.variant
    try:
        results = {"format_version": FORMAT_VERSION, "machine": describe_machine()}
        if args.model:
            results |= time_model(args.model, args.patience)
        else:
            results |= time_parts(args.only, args.patience)
    except RegraspError as error:
        note(f"error: {error}")
        return error.exit_code
    if args.json:
        print_json(results)
    else:
        print(tables.report(results))
    return 0


def describe_machine() -> dict[str, str]:
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"(?m)^(?:model name|Model)\s*: (.+)", info.read_text())
    return {
        "processor": named[1] if named else platform.machine(),
        "Python": platform.python_version(),
        "kernel": default_variant(),
        "head": runtime_name(),
    }


def time_model(path: Path, patience: float) -> dict[str, Any]:
    sides = {}
    model = StreamDecoder.load(path).model
    signal = timing.noise(len(model.channels), 30 * max(model.front.hop, 10))
    for push in (model.front.hop, min(model.front.hop, 10)):
        work = timing.until_a_decision(StreamDecoder(model).push, timing.cut(signal, push))
        sides[f"{push} samples"] = timing.repeat(work, timing.SETTLING_HOPS)
    turns, warm = timing.cold_turns(patience), timing.take_turns(sides, 5 * patience)
    return {
        "model_cold": {name: asdict(timing.alone_and_cold(sides[name], turns)) for name in sides},
        "model": {name: asdict(each) for name, each in warm.items()},
    }


def time_parts(parts: list[str], patience: float) -> dict[str, Any]:
    try:
        from measure.speed import suite
    except ModuleNotFoundError as error:
        raise RegraspError(
            f"the peers need {error.name}. Install them with pip install '.[train]', or time a "
            "model alone with --model."
        ) from None
    return suite.run(parts, NATIVE, patience)


if __name__ == "__main__":
    sys.exit(main())
