"""One small made-up recording, and writers that save it as amplifiers' programs do."""

import struct
from dataclasses import dataclass, replace

import numpy as np

from regrasp_training.reading.load import read_recording
from regrasp_training.reading.options import ReadingOptions

EVENTS = {"1": "left", "2": "right"}
WINDOW = (0.0, 2.0)


@dataclass(frozen=True)
class Sample:
    uv: np.ndarray  # (channels, samples)
    names: tuple
    rate: int
    cues: tuple  # (sample, code)

    @property
    def markers(self):
        column = np.zeros(self.uv.shape[1])
        for sample, code in self.cues:
            column[sample] = code
        return column

    @property
    def labels(self):
        return [EVENTS[str(code)] for _, code in self.cues]

    @property
    def trials(self):
        return np.stack([self.uv[:, at : at + 2 * self.rate] for at, _ in self.cues])

    def but(self, **changes):
        return replace(self, **changes)


def make_sample(names=("C3", "Cz", "C4"), rate=250, codes=(1, 2, 2, 1, 2, 1), seed=0):
    """A cue every 3 s. Its 10 Hz rhythm is strong on the first channel for 1, the last for 2."""
    length = (3 * len(codes) + 2) * rate
    uv = np.random.default_rng(seed).normal(0, 10, (len(names), length))
    cues = tuple(((1 + 3 * n) * rate + 7 * n, code) for n, code in enumerate(codes))
    rhythm = 25 * np.sin(2 * np.pi * 10 * np.arange(2 * rate) / rate)
    for at, code in cues:
        uv[0 if code == 1 else -1, at : at + 2 * rate] += rhythm
    return Sample(uv.round(2), tuple(names), rate, cues)


def options(**changes):
    return ReadingOptions(**{"events": EVENTS, "window": WINDOW, **changes})


def read(path, **changes):
    return read_recording(path, options(**changes))


def assert_reads_as(recording, sample, atol=0.02):
    assert (recording.rate, recording.channels) == (sample.rate, sample.names)
    assert [trial.label for trial in recording.trials] == sample.labels
    cut = [recording.samples[:, trial.start : trial.stop] for trial in recording.trials]
    np.testing.assert_allclose(cut, sample.trials, atol=atol)


def table_text(columns, header=True, delimiter=","):
    """`columns` maps each heading to its cells."""
    rows = [list(columns)] if header else []
    rows += zip(*columns.values(), strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def csv_columns(sample, time=True, markers=True):
    columns = {"time": np.arange(sample.uv.shape[1]) / sample.rate} if time else {}
    columns |= dict(zip(sample.names, sample.uv, strict=True))
    return columns | ({"marker": sample.markers.astype(int)} if markers else {})


def write_csv(path, sample):
    path.write_text(table_text(csv_columns(sample)))
    return path


def write_edf(path, sample, unit="uV", extra=(), annotations=None):
    import edfio

    bdf = path.suffix.lower() == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    signals = [
        signal(row, sample.rate, label=name, physical_dimension=unit)
        for name, row in zip(sample.names, sample.uv, strict=True)
    ]
    if annotations is None:
        annotations = [(at / sample.rate, None, str(code)) for at, code in sample.cues]
    notes = [edfio.EdfAnnotation(*annotation) for annotation in annotations]
    file([*signals, *extra], annotations=notes).write(path)
    return path


def write_gdf(path, sample):
    """GDF 1.25 with one-second records of float32."""
    count, records = len(sample.names), sample.uv.shape[1] // sample.rate

    def each(code, value):
        return struct.pack(f"<{count}{code}", *[value] * count)

    header = b"GDF 1.25" + b"X X".ljust(160) + b"2020010112000000"
    header += struct.pack("<q44xqIII", 256 * (count + 1), records, 1, 1, count)
    header += b"".join(name.encode().ljust(16) for name in sample.names) + b" " * 80 * count
    header += (
        b"\xb5V".ljust(8) * count + each("d", -1) + each("d", 1) + each("q", -1) + each("q", 1)
    )
    header += b" " * 80 * count + each("I", sample.rate) + each("I", 16) + bytes(32 * count)
    data = sample.uv.reshape(count, records, -1).transpose(1, 0, 2).astype("<f4").tobytes()
    places, codes = np.array(sample.cues).T
    events = b"\x01" + sample.rate.to_bytes(3, "little") + struct.pack("<I", len(codes))
    events += (places + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    path.write_bytes(header + data + events)
    return path


def to_raw(sample, first_samp=0):
    import mne

    info = mne.create_info(list(sample.names), sample.rate, "eeg")
    raw = mne.io.RawArray(sample.uv * 1e-6, info, first_samp=first_samp, verbose="error")
    onsets, codes = zip(*[(at / sample.rate, str(code)) for at, code in sample.cues], strict=True)
    return raw.set_annotations(mne.Annotations(onsets, 0, codes))


def write_fif(path, sample):
    to_raw(sample, first_samp=1234).save(path, verbose="error")
    return path


def to_epochs(sample):
    import mne

    events = np.array([[at, 0, code] for at, code in sample.cues])
    names = {label: int(code) for code, label in EVENTS.items()}
    return mne.Epochs(to_raw(sample), events, names, -0.5, 2.2, None, preload=True, verbose="error")


def write_fif_epochs(path, sample):
    to_epochs(sample).save(path, verbose="error")
    return path


def write_brainvision(path, sample):
    import pybv

    pybv.write_brainvision(
        data=sample.uv * 1e-6,
        sfreq=sample.rate,
        ch_names=list(sample.names),
        fname_base=path.stem,
        folder_out=path.parent,
        events=np.array(sample.cues),
    )
    return path


def eeglab_fields(sample):
    events = [(str(code), at + 1.0, 0.0) for at, code in sample.cues]
    return {
        "data": sample.uv.astype(np.float32),
        "nbchan": float(len(sample.names)),
        "pnts": float(sample.uv.shape[1]),
        "trials": 1.0,
        "srate": float(sample.rate),
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in sample.names], [("labels", "O")]),
        "event": np.array(events, [("type", "O"), ("latency", "O"), ("duration", "O")]),
    }


def write_eeglab(path, sample):
    from scipy.io import savemat

    sample.uv.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    fields = eeglab_fields(sample) | {"data": path.with_suffix(".fdt").name}
    savemat(path, {"EEG": fields}, appendmat=False)
    return path


def _xdf_chunk(tag, body):
    return b"\x04" + struct.pack("<IH", len(body) + 2, tag) + body


def xdf_stream(number, name, kind, rate, times, values, labels=(), clock_offset=0.0):
    """`values` is (samples, channels), or a list of texts. `times` are on the recorder's clock."""
    is_text = isinstance(values, list)
    channels = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in labels
    )
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{1 if is_text else values.shape[1]}</channel_count>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    stream = struct.pack("<I", number)
    chunks = [_xdf_chunk(2, stream + header.encode())]
    for moment in np.linspace(times[0], times[-1], 5):
        chunks.append(
            _xdf_chunk(4, stream + struct.pack("<dd", moment - clock_offset, clock_offset))
        )
    samples = [
        b"\x08"
        + struct.pack("<d", moment - clock_offset)
        + (bytes([1, len(value)]) + value.encode() if is_text else value.astype("<f4").tobytes())
        for moment, value in zip(times, values, strict=True)
    ]
    for start in range(0, len(samples), 100):
        part = samples[start : start + 100]
        chunks.append(_xdf_chunk(3, stream + bytes([1, len(part)]) + b"".join(part)))
    return b"".join(chunks)


def write_xdf(path, sample, keep=slice(None), extra=b""):
    """The two streams' clocks are 500 s apart, and the EEG's timestamps jitter."""
    times = 1000 + np.arange(sample.uv.shape[1]) / sample.rate
    jittered = times + np.random.default_rng(0).uniform(-0.003, 0.003, len(times))
    places, codes = np.array(sample.cues).T
    markers = xdf_stream(1, "cues", "Markers", 0, times[places], list(map(str, codes)), (), 500.0)
    eeg = xdf_stream(2, "amp", "EEG", sample.rate, jittered[keep], sample.uv.T[keep], sample.names)
    start = b"XDF:" + _xdf_chunk(1, b"<info><version>1.0</version></info>")
    path.write_bytes(start + extra + markers + eeg)
    return path


def array_fields(sample):
    codes = np.array([code for _, code in sample.cues])
    return {
        "data": sample.trials,
        "labels": codes,
        "fs": sample.rate,
        "channels": list(sample.names),
    }


def write_npz(path, sample):
    np.savez_compressed(path, **array_fields(sample))
    return path


def write_mat(path, sample):
    from scipy.io import savemat

    savemat(path, array_fields(sample), do_compression=True)
    return path


def write_mat_73(path, sample):
    """HDF5 behind MATLAB's header, with the axes reversed and texts as cells of UTF-16."""
    import h5py

    def store(group, name, value, kind):
        dataset = group.create_dataset(name, data=np.atleast_2d(value).T)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        fields, texts = array_fields(sample), file.create_group("#refs#")
        cells = [
            store(texts, name, np.array(list(name.encode()), np.uint16), "char").ref
            for name in fields.pop("channels")
        ]
        store(file, "channels", np.array(cells, h5py.ref_dtype), "cell")
        for name, value in fields.items():
            store(file, name, np.asarray(value, float), "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def board_rows(sample, columns=24, step=1):
    """What BrainFlow returns for a Cyton: bursty timestamps, and unused inputs at zero."""
    count = sample.uv.shape[1]
    rows = np.zeros((columns, count))
    rows[0] = np.arange(count) * step % 256
    rows[1 : 1 + len(sample.names)] = sample.uv
    rows[-2] = 1.7e9 + (np.arange(count) // 120 + 1) * 120 / sample.rate
    rows[-1] = sample.markers
    return rows


def write_brainflow(path, sample):
    from brainflow import DataFilter

    DataFilter.write_file(board_rows(sample), str(path), "w")
    return path


def write_openbci(path, sample):
    rows = board_rows(sample)
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(8))]
    names += [*(f"Accel Channel {n}" for n in range(3)), *["Other"] * 10]
    names += ["Timestamp", "Marker Channel", "Timestamp (Formatted)"]
    lines = ["%OpenBCI Raw EXG Data", "%Number of channels = 8", f"%Sample Rate = {sample.rate} Hz"]
    lines += ["%Board = OpenBCI_GUI$BoardCytonSerial", ", ".join(names)]
    lines += [", ".join([*map(str, row), "2023-11-14 22:13:20.000"]) for row in rows.T]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_bids(folder, sample, subject="01", session="a", run=1):
    eeg = folder / f"sub-{subject}" / f"ses-{session}" / "eeg"
    eeg.mkdir(parents=True, exist_ok=True)
    stem = f"sub-{subject}_ses-{session}_task-grasp_run-{run}"
    write_edf(eeg / f"{stem}_eeg.edf", sample, annotations=[])
    places, codes = np.array(sample.cues).T
    columns = {"onset": places / sample.rate, "duration": ["n/a"] * len(codes)}
    columns |= {"trial_type": sample.labels, "value": codes}
    (eeg / f"{stem}_events.tsv").write_text(table_text(columns, delimiter="\t"))
    return folder


CYTON_NAMES = {"channel_names": ("C3", "Cz", "C4", "", "", "", "", "")}
# A file's name, its writer, and what the format does not hold.
FORMATS = [
    ("a.edf", write_edf, {}),
    ("a.bdf", write_edf, {}),
    ("a.gdf", write_gdf, {}),
    ("a_raw.fif", write_fif, {}),
    ("a-epo.fif", write_fif_epochs, {}),
    ("a.vhdr", write_brainvision, {}),
    ("a.set", write_eeglab, {}),
    ("a.xdf", write_xdf, {}),
    ("bids", write_bids, {}),
    ("a.csv", write_csv, {}),
    ("brainflow.csv", write_brainflow, CYTON_NAMES),
    ("OpenBCI-RAW.txt", write_openbci, CYTON_NAMES),
    ("a.mat", write_mat, {}),
    ("a73.mat", write_mat_73, {}),
    ("a.npz", write_npz, {}),
]
