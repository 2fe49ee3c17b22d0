"""One session's decoder, fed from the board and checked against the signal's quality."""

from regrasp.acquisition.eeg import Eeg
from regrasp.board.chunk import Chunk
from regrasp.decoding.stream import StreamDecoder
from regrasp.model.model import Model
from regrasp.records.recorder import Recorder
from regrasp.therapy.prescription import Prescription
from regrasp.therapy.session import Window


def rows_of(model: Model, channels: tuple[str, ...]) -> list[int]:
    """Where each of the model's channels is among the board's: by name, never by position."""
    names = [name.casefold() for name in channels]
    return [names.index(name.casefold()) for name in model.channels]


class Windows:
    def __init__(self, prescription: Prescription, eeg: Eeg, recorder: Recorder) -> None:
        self.decoder = StreamDecoder(prescription.model, align=prescription.config.align)
        self._close_on = prescription.config.close_on
        self._rows = rows_of(prescription.model, eeg.info.channels)
        self._eeg, self._recorder = eeg, recorder
        self._first = eeg.samples  # the decoder counts from here
        self.next_ends = self._first + self.decoder.window

    def take(self, chunk: Chunk) -> list[Window]:
        """Decode the chunk that `Eeg.read` has just returned."""
        quality, samples = self._eeg.quality, chunk.samples.take(self._rows, axis=0)
        if quality.gaps:  # no window may span a break, and any before it is out of date
            after = quality.gaps[-1]
            self._first += after
            samples = samples[:, after:]
            self.decoder.restart()
            self.next_ends = self._eeg.samples - samples.shape[1] + self.decoder.window
        if quality.artefact or quality.fault:
            self.decoder.distrust()
        windows = []
        for decision in self.decoder.push(samples):
            stop = self._first + decision.sample
            start = stop - self.decoder.window
            usable = decision.usable and self._eeg.spoiled(start, stop) is None
            label, probabilities = decision.label, decision.probabilities
            self._recorder.decision(label, probabilities[label], self._eeg.samples - stop)
            windows.append(Window(start, stop, label, probabilities[self._close_on], usable))
            self.next_ends = stop + self.decoder.hop
        return windows
