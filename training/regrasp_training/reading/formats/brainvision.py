"""BrainVision: a text header (.vhdr) that names a file of samples and a file of markers."""

import itertools
import re
import tempfile
from pathlib import Path, PureWindowsPath

import mne
import numpy as np

from regrasp.errors import InputError
from regrasp.files.textfile import file_size, open_text, read_text
from regrasp_training.reading.formats.library import beside, library_reading
from regrasp_training.reading.formats.through_mne import from_raw
from regrasp_training.reading.limits import MAX_CHANNELS, MAX_EVENTS, MAX_SIDECAR_BYTES
from regrasp_training.reading.source import Job, Source, check_count, damaged


def read(job: Job) -> Source:
    path = job.path if job.path.suffix.lower() == ".vhdr" else beside(job.path, ".vhdr")
    if path is None:
        raise InputError("its BrainVision header (.vhdr) is not beside it. Copy that file too.")
    header = read_text(path, MAX_SIDECAR_BYTES)
    data = _companion(path, _setting(header, "DataFile"), ".eeg")
    if data is None:
        raise InputError("its file of samples (.eeg) is not beside it. Copy that file too.")
    _check_sizes(job, header, file_size(data))
    markers = _companion(path, _setting(header, "MarkerFile"), ".vmrk")
    if markers is None and _setting(header, "MarkerFile"):
        job.warnings.append("its file of markers (.vmrk) is not beside it")
    # MNE gets a clean copy of the text: in UTF-8, and naming the files as they are called now.
    with tempfile.TemporaryDirectory() as folder, library_reading("BrainVision"):
        clean = Path(folder) / "clean.vhdr"
        clean_markers = clean.with_suffix(".vmrk")
        text = read_text(markers, MAX_SIDECAR_BYTES) if markers else ""
        check_count("events", text.count("\n"), MAX_EVENTS)
        clean_markers.write_text(_in_utf8(text), "utf-8")
        if _setting(header, "DataFormat").upper() == "ASCII":
            text_file, data = data, clean.with_suffix(".eeg")
            header = _as_binary(header, text_file, data)
        header = _with_setting(header, "DataFile", str(data.absolute()))
        header = _with_setting(header, "MarkerFile", clean_markers.name if markers else "")
        clean.write_text(_in_utf8(header), "utf-8")
        raw = mne.io.read_raw_brainvision(clean)
        places = re.findall(r"(?m)^Mk\d+=[^,\n]*,[^,\n]*,([0-9]{1,18})", text)
        if lost := sum(int(place) > raw.n_times + 1 for place in places):  # MNE drops them
            job.cut_short(f"{lost} of its markers lie past its last sample")
        return from_raw(job, "BrainVision", raw, [signal["range"] for signal in raw.info["chs"]])


def _as_binary(header: str, text_file: Path, binary_file: Path) -> str:
    """Text samples as float32, and their header. MNE reads only the plainest text layout."""
    skipped_lines, skipped_cells = (
        int(_setting(header, f"Skip{what}") or 0) for what in ("Lines", "Columns")
    )
    comma = "." if _setting(header, "DecimalSymbol") == "," else " "
    sizes = set()
    with open_text(text_file) as lines, binary_file.open("wb") as out:
        for line in filter(str.strip, itertools.islice(lines, skipped_lines, None)):
            numbers = np.array(line.replace(",", comma).split()[skipped_cells:], "<f4")
            sizes.add(len(numbers))
            numbers.tofile(out)
    if len(sizes) != 1:
        raise damaged("the lines of its samples differ in length")
    binary = "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
    header = _line("BinaryFormat").sub("", header).replace("[Binary Infos]", "")
    header = header.replace("[Channel Infos]", f"{binary}[Channel Infos]", 1)
    return _with_setting(header, "DataFormat", "BINARY")


def _companion(header: Path, named: str, suffix: str) -> Path | None:
    """People rename or copy the three files, and the header goes on naming the old ones."""
    name = PureWindowsPath(named.replace("$b", header.stem)).name
    found = beside(header, PureWindowsPath(name).suffix or suffix)
    return found or next((file for file in header.parent.iterdir() if file.name == name), None)


def _check_sizes(job: Job, header: str, data_bytes: int) -> None:
    channels, points = (_setting(header, name) for name in ("NumberOfChannels", "DataPoints"))
    if not re.fullmatch(r"[1-9][0-9]{0,17}", channels):
        raise damaged("its header gives no number of channels")
    check_count("channels", int(channels), MAX_CHANNELS)
    if _setting(header, "DataFormat").upper() != "BINARY":
        return
    frame = int(channels) * (2 if "16" in _setting(header, "BinaryFormat") else 4)
    promised = int(points) * frame if re.fullmatch(r"[0-9]{1,18}", points) else 0
    if data_bytes % frame or data_bytes < promised:
        if _setting(header, "DataOrientation").upper() == "VECTORIZED":
            raise damaged("it is stored channel by channel, and the last channels are cut off")
        job.cut_short("its samples end early")


def _line(name: str) -> re.Pattern[str]:
    return re.compile(rf"^{name}[ \t]*=(.*)$", re.IGNORECASE | re.MULTILINE)


def _setting(header: str, name: str) -> str:
    match = _line(name).search(header)
    return match[1].strip() if match else ""


def _with_setting(header: str, name: str, value: str) -> str:
    return _line(name).sub(lambda _: f"{name}={value}", header)


def _in_utf8(text: str) -> str:
    text = _line("Codepage").sub("", text)
    return re.sub(r"(?im)^\[Common Infos\].*$", r"\g<0>\nCodepage=UTF-8", text, count=1)
