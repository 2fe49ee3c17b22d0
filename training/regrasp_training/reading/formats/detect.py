"""Choose a file's reader by its first bytes, since its name may say anything."""

import importlib

from regrasp.errors import InputError
from regrasp.files.textfile import file_size, open_binary
from regrasp_training.reading.formats.library import beside
from regrasp_training.reading.limits import MAX_FILE_BYTES
from regrasp_training.reading.source import Job, Source, check_count, damaged

# Each module has read(job) -> Source, and is imported only when needed: MNE takes a second.
_BY_FIRST_BYTES = {
    b"0       ": "edf",
    b"\xffBIOSEMI": "edf",
    b"GDF ": "gdf",
    b"XDF:": "xdf",
    b"\x00\x00\x00\x64\x00\x00\x00\x1f": "fif",
    b"BCI2000V": "others",
    b"HeaderLen=": "others",
    b"MATLAB ": "arrays",
    b"\x93NUMPY": "arrays",
}
_BY_SUFFIX = {
    ".vhdr": "brainvision",
    ".vmrk": "brainvision",
    ".eeg": "brainvision",
    ".set": "eeglab",
    ".fdt": "eeglab",
    ".npz": "arrays",
    ".mat": "arrays",
    **dict.fromkeys((".cnt", ".lay", ".nedf", ".nxe"), "others"),
}
_NIHON_KOHDEN = (b"EEG-", b"QI-403A", b"DAE-2100")
_MUST_BE_MARKED = (".edf", ".bdf", ".gdf", ".xdf", ".fif", ".npy")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
_MAY_LOOK_PACKED = (".npz", ".eeg", ".fdt")
_PACKED = {
    b"PK\x03\x04": "a spreadsheet or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"version https://git-lfs": "only a Git LFS pointer to a recording. Run: git lfs pull",
}


def read_source(job: Job) -> Source:
    reader = importlib.import_module(f"{__package__}.{_format_of(job)}")
    source: Source = reader.read(job)
    return source


def _format_of(job: Job) -> str:
    size = file_size(job.path)
    if size == 0:
        raise InputError("it is empty. Check that the recording ran, or copy it again.")
    check_count("bytes", size, MAX_FILE_BYTES)
    with open_binary(job.path) as file:
        head = file.read(32)
    suffix = job.path.suffix.lower()
    for mark, advice in _PACKED.items():
        if head.startswith(mark) and suffix not in _MAY_LOOK_PACKED:
            raise InputError(f"it is {advice}.")
    if suffix == ".eeg" and head.startswith(_NIHON_KOHDEN):
        return "others"
    if suffix == ".dat" and beside(job.path, ".vhdr"):
        return "brainvision"
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    for mark, name in _BY_FIRST_BYTES.items():
        # A table in aligned columns can start like an EDF file.
        if head.startswith(mark) and not (mark.startswith(b"0") and suffix in _TEXT_SUFFIXES):
            return name
    if suffix in _MUST_BE_MARKED:
        raise damaged(f"it does not start as a {suffix} file does")
    return "text"
