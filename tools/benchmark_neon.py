"""Count the instructions of one hop in NEON, and estimate its time on each Raspberry Pi.

Needs the train extra and, from Debian: gcc-aarch64-linux-gnu qemu-user llvm-19 make.
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from measure.speed import harness, limit, neon
from measure.speed.cases import Size, make_case
from measure.speed.tables import table
from regrasp.console import note
from regrasp.errors import RegraspError

NATIVE = Path(__file__).resolve().parents[1] / "native"
SIZES = (Size("fbcnet", 8, 250, 2), Size("fbcnet", 22, 250, 4), Size("eegnet", 22, 250, 4))
BOARDS = {"A53": ("Pi 3B+", 1400), "A72": ("Pi 4", 1500), "A76": ("Pi 5", 2400)}  # MHz


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            program = harness.build(NATIVE, "run-neon", Path(folder))
            listing = neon.disassemble(program)
            rows = [measure(program, listing, size) for size in SIZES]
    except RegraspError as error:
        note(f"error: {error}")
        return error.exit_code
    boards = [f"{core}: cycles, µs on a {board}" for core, (board, _) in BOARDS.items()]
    print("Cycles and times are estimates from llvm-mca, not measurements.\n")
    print(table(["model", "instructions", "multiply-adds", "spills", *boards], rows))
    return 0


def measure(program: Path, listing: neon.Listing, size: Size) -> list[str]:
    name = f"{size.decoder}, {size.channels} channels"
    note(f"tracing {name}")
    trace = neon.trace_last_hop(program, listing, limit.pack_model(make_case(size).model, hops=2))
    kinds = Counter(listing[address].text.split()[0] for address in trace)
    spills = neon.inner_loop_spills(listing, trace).total()
    row = [name, f"{len(trace):,}", f"{kinds['fmla']:,}", f"{spills:,}"]
    for core, (_, megahertz) in BOARDS.items():
        cycles = neon.estimate_cycles(listing, trace, core)
        row.append(f"{round(cycles, -3):,}, {cycles / megahertz:.0f}")
    return row


if __name__ == "__main__":
    sys.exit(main())
