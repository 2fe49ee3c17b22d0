"""What a hop costs in NEON, without an ARM processor: qemu traces it and llvm-mca models it.

The cycles are estimates. llvm-mca assumes that every load hits L1 and every branch is foreseen.
"""

import itertools
import re
import shutil
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from measure.speed import harness
from regrasp.errors import RegraspError

# LLVM has no model of the A76 itself. The Neoverse N1 is its sibling, with the same pipelines.
CORES = {"A53": "cortex-a53", "A72": "cortex-a72", "A76": "neoverse-n1"}

_LEAST_LLVM = 17  # the first with a model of the N1
_INSTRUCTION = re.compile(r"\s*([0-9a-f]+):\t(.*?)\s*(//.*)?$")
_FUNCTION = re.compile(r"[0-9a-f]+ <([^.>]+).*>:$")
_TARGET = re.compile(r"\b([0-9a-f]+) <.*>")
_CALLS = ("bl\t", "blr\t", "br\t", "ret")  # llvm-mca would charge 100 cycles for each
_VECTOR_ON_STACK = re.compile(r"(ld|st)\w+\s+[qsd]\d.*\[sp")


@dataclass(frozen=True)
class Instruction:
    function: str
    text: str


Listing = dict[int, Instruction]  # by address


def disassemble(program: Path) -> Listing:
    dump = harness.run(["aarch64-linux-gnu-objdump", "-d", "--no-show-raw-insn", program])
    listing, function = {}, ""
    for line in dump.decode().splitlines():
        if found := _FUNCTION.match(line):
            function = found[1]
        elif found := _INSTRUCTION.match(line):
            listing[int(found[1], 16)] = Instruction(function, _TARGET.sub("there", found[2]))
    return listing


def trace_last_hop(program: Path, listing: Listing, case: bytes) -> list[int]:
    """The address of every instruction that the case's last hop executes."""
    log = program.with_suffix(".log")
    # The setting was renamed in qemu 8.1.
    singly = ["env", "QEMU_SINGLESTEP=1", "QEMU_ONE_INSN_PER_TB=1", "qemu-aarch64"]
    harness.run([*singly, "-d", "exec,nochain", "-D", log, program], case)
    entry = min(address for address, each in listing.items() if each.function == "rg_front_feed")
    hop: list[int] = []
    inside = False
    with log.open("rb") as lines:
        for line in lines:
            address = int(line.split(b"/")[1], 16)
            if address == entry:
                hop, inside = [], True
            inside = inside and listing[address].function != "main"
            if inside:
                hop.append(address)
    return hop


def inner_loop_spills(listing: Listing, trace: list[int]) -> Counter[str]:
    """By function: the executed moves of a vector to or from the stack in an innermost loop.

    A loop is a backward branch that the trace takes. It is innermost if it holds no other, and
    if it mostly turns again.
    """
    runs = Counter(trace)
    jumps = Counter(zip(trace[1:], trace, strict=False))
    loops = [
        (first, last)
        for (first, last), taken in jumps.items()
        if first <= last
        and listing[first].function == listing[last].function
        and runs[last] < 2 * taken < 2 * runs[last]
    ]
    spills: Counter[str] = Counter()
    for first, last in loops:
        if any(first <= a and b <= last and (a, b) != (first, last) for a, b in loops):
            continue
        for address in range(first, last, 4):
            if _VECTOR_ON_STACK.match(listing[address].text):
                spills[listing[address].function] += runs[address]
    return +spills


def estimate_cycles(listing: Listing, trace: list[int], core: str) -> int:
    """Most calls of a stage repeat an earlier one exactly, and are modelled only once."""
    by_function = itertools.groupby(trace, lambda address: listing[address].function)
    stretches = Counter(_assembly(listing, addresses) for _, addresses in by_function)
    del stretches[""]
    regions = (f"# LLVM-MCA-BEGIN\n{text}\n# LLVM-MCA-END\n" for text in stretches)
    options = ["-iterations=1", "-instruction-info=0", "-resource-pressure=0"]
    command = [_llvm_mca(), "-mtriple=aarch64", f"-mcpu={CORES[core]}", *options]
    report = harness.run(command, "".join(["there:\n", *regions]).encode()).decode()
    cycles = map(int, re.findall(r"Total Cycles:\s+(\d+)", report))
    return sum(each * times for each, times in zip(cycles, stretches.values(), strict=True))


def _assembly(listing: Listing, addresses: Iterable[int]) -> str:
    texts = (listing[address].text for address in addresses)
    return "\n".join(text for text in texts if not text.startswith(_CALLS))


def _llvm_mca() -> str:
    for version in range(30, _LEAST_LLVM - 1, -1):
        if found := shutil.which(f"llvm-mca-{version}"):
            return found
    if found := shutil.which("llvm-mca"):
        versions = re.findall(r"version (\d+)", harness.run([found, "--version"]).decode())
        if versions and int(versions[0]) >= _LEAST_LLVM:
            return found
    raise RegraspError(f"needs llvm-mca {_LEAST_LLVM} or later. On Debian 12: apt install llvm-19")
