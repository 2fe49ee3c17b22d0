"""The pyserial reader's parser, against BrainFlow's driver and against itself."""

import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.board import brainflow_reader, cyton
from regrasp.board.cyton import PacketParser
from regrasp.config.board import BoardConfig
from regrasp.simulation.terminal import Terminal
from support.waiting import until

COMMANDS = ("x3030110X",)  # input 3 at a gain of 6


def packet(number, rng):
    awkward = (b"\xa0\xc0\xa0" * 8, b"\x80\0\0\x7f\xff\xff" * 4)
    values = awkward[number % 2] if rng.random() < 0.1 else rng.bytes(24)
    return bytes([0xA0, number % 256]) + values + rng.bytes(6) + b"\xc0"


def damaged_stream(seed, count):
    rng = np.random.default_rng(seed)
    mishaps = (
        lambda whole: b"",
        lambda whole: whole * 2,
        lambda whole: whole[: rng.integers(33)],
        lambda whole: whole[rng.integers(33) :],
        lambda whole: whole[:-1] + bytes([rng.integers(0xBE, 0xC9)]),
        lambda whole: rng.bytes(rng.integers(80)) + whole,
    )
    packets = (packet(number, rng) for number in range(1, count))
    return b"".join(rng.choice(mishaps)(p) if rng.random() < 0.15 else p for p in packets)


class Replayer(Terminal):
    """Answers as a Cyton, and streams the given bytes once."""

    def __init__(self, data):
        super().__init__(self._obey, self._send, tick_s=0.001)
        self._data, self.unsent = data, None

    def _obey(self, command):
        if command == b"b":
            self.unsent = self._data
        elif command != b"s":
            self.write(b"$$$")

    def _send(self):
        if self.unsent:
            self.unsent = self.unsent[self.write(self.unsent[:1000]) :]


@pytest.mark.system
@pytest.mark.parametrize(("kind", "inputs"), [("cyton", 8), ("cyton_daisy", 16)])
def test_both_readers_make_the_same_samples_of_the_same_damaged_bytes(kind, inputs):
    # The zeros bring any reader back in step, so that the last packets mark the end.
    ending = b"".join(bytes([0xA0, n, *b"the last packet".ljust(30), 0xC0]) for n in (0, 1))
    data = damaged_stream(1, 2000) + bytes(33) + ending
    last = PacketParser(inputs == 16, COMMANDS).parse(ending)[:, -1]
    config = BoardConfig(kind, ("C3",), commands=COMMANDS)

    def read_with(start):
        with Replayer(data) as board, contextlib.ExitStack() as held:
            reader = held.enter_context(start(board.port, held))
            until(lambda: reader.waiting() and np.allclose(reader.peek()[: inputs + 1, -1], last))
            return reader.take()[: inputs + 1]

    theirs = read_with(lambda port, _: brainflow_reader.stream(config, port, 5000))
    ours = read_with(
        lambda port, held: cyton.stream(
            held.enter_context(cyton.open_port(port)), inputs == 16, COMMANDS, 5000
        )
    )
    assert 0.5 < theirs.shape[1] * inputs / 8 / 2000 < 0.95
    np.testing.assert_allclose(ours, theirs, rtol=1e-12)


@given(st.integers(0, 99), st.booleans(), st.lists(st.integers(0, 1300), max_size=30))
def test_the_samples_do_not_depend_on_how_the_bytes_are_cut(seed, daisy, cuts):
    data, edges = damaged_stream(seed, 40), [0, *sorted(cuts), None]
    parser = PacketParser(daisy)
    pieces = [parser.parse(data[start:stop]) for start, stop in itertools.pairwise(edges)]
    np.testing.assert_array_equal(np.hstack(pieces), PacketParser(daisy).parse(data))
