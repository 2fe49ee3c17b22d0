"""Time and memory to read one hour and ten hours of 16 channels at 250 Hz (Linux or macOS).

    python tools/reading_cost.py [--hours 1 10] [--formats csv bdf]

The files are noise with a cue every ten seconds, in a temporary folder: up to 1.2 GB at a time.
Each is read in a fresh process, whose imports are not timed.
"""

import argparse
import contextlib
import io
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

RATE = 250
NAMES = "F3 F4 FC3 FCz FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CPz CP4 Pz".split()  # noqa: SIM905
MINUTE = np.random.default_rng(0).normal(0, 10, (len(NAMES), 60 * RATE)).round(2)


def write_csv(path: Path, minutes: int) -> None:
    markers = np.zeros(60 * RATE, int)
    markers[:: 10 * RATE] = (1, 2) * 3
    rows = [
        ",".join(map(str, [*row, m])) for row, m in zip(MINUTE.T.tolist(), markers, strict=True)
    ]
    with path.open("w") as file:
        file.write(f"time,{','.join(NAMES)},marker\n")
        for minute in range(minutes):
            file.writelines(f"{60 * minute + n / RATE:.3f},{row}\n" for n, row in enumerate(rows))


def write_bdf(path: Path, minutes: int) -> None:
    import edfio

    signals = [
        edfio.BdfSignal(np.tile(row, minutes), RATE, label=name, physical_dimension="uV")
        for name, row in zip(NAMES, MINUTE, strict=True)
    ]
    cues = [edfio.EdfAnnotation(10 * n, None, str(1 + n % 2)) for n in range(6 * minutes)]
    edfio.Bdf(signals, annotations=cues).write(path)


WRITERS = {"csv": write_csv, "bdf": write_bdf}


def measure(warm_up: Path, path: Path) -> tuple[int, float, float]:
    """Trials, processor seconds and the peak of resident memory in MB."""
    from regrasp_training.reading.load import read_recording
    from regrasp_training.reading.options import ReadingOptions

    with contextlib.redirect_stderr(io.StringIO()):
        read_recording(warm_up, ReadingOptions())
        start = time.process_time()
        recording = read_recording(path, ReadingOptions())
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return len(recording.trials), seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10])
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    args = parser.parse_args()
    print("| format | hours | file, MB | trials | processor time, s | peak memory, MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        for name in args.formats:
            warm_up, path = (Path(folder) / f"{stem}.{name}" for stem in ("short", "long"))
            WRITERS[name](warm_up, 1)
            for hours in args.hours:
                fresh.submit(WRITERS[name], path, round(60 * hours)).result()
                trials, seconds, peak = fresh.submit(measure, warm_up, path).result()
                size = path.stat().st_size / 1e6
                print(
                    f"| {name.upper()} | {hours:g} | {size:,.0f} | {trials:,} "
                    f"| {seconds:.1f} | {peak:,.0f} |",
                    flush=True,
                )
            path.unlink()


if __name__ == "__main__":
    main()
