"""The thresholds must pass ordinary EEG. With -rP it prints the shares in docs/accuracy.md.

They were set on PhysioNet's runs R04, the first 2b sessions and the OpenBCI samples.
"""

import dataclasses

import mne
import numpy as np
import scipy.io

from regrasp.board.chunk import Chunk
from regrasp.board.quality import SignalMonitor
from regrasp.channels import standard_name
from support.signals import CYTON, MONTAGE

CYTON_DEFAULT = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")


def verdicts(samples, rate, channels):
    """What spoils each 2 s window, every 0.5 s; and the faults."""
    monitor = SignalMonitor(dataclasses.replace(CYTON, rate=rate, channels=channels))
    found, faults, hop = [], set(), rate // 2
    for stop in range(hop, samples.shape[1], hop):
        faults.add(monitor.update(stop / rate, Chunk(samples[:, stop - hop : stop])).fault)
        if stop >= 2 * rate:
            found.append(monitor.spoiled(stop - 2 * rate, stop))
    return found, {(fault.kind, fault.electrode) for fault in faults if fault}


def usable(name, results):
    assert not any(faults for _, faults in results)
    windows = [problem is None for found, _ in results for problem in found]
    print(f"{name}: {np.mean(windows):.1%} of {len(windows)} windows usable")
    return np.mean(windows)


def openbci(real_data, name):
    lines = (real_data / "formats/openbci-gui" / name).read_text().splitlines()[:-1]
    return np.loadtxt(lines, delimiter=",", comments="%", usecols=range(1, 9)).T


def test_physionet_runs(real_data):
    results = {MONTAGE: [], CYTON_DEFAULT: []}
    for path in sorted(real_data.glob("eegmmidb/*/*R08.edf")):
        raw = mne.io.read_raw_edf(path, verbose="error")
        names = [standard_name(name) for name in raw.ch_names]
        samples = raw.get_data(units="uV")[:, :-160]  # the files end in zeros
        for montage, found in results.items():
            found.append(verdicts(samples[[names.index(n) for n in montage]], 160, montage))
    assert usable("PhysioNet, motor montage", results[MONTAGE]) > 0.97
    assert usable("PhysioNet, with Fp1 and Fp2", results[CYTON_DEFAULT]) > 0.9


def test_band_limited_trials_on_large_offsets(real_data):
    results = []
    for path in sorted(real_data.glob("bciciv2b-epochs/*03T.mat")):
        trials = scipy.io.loadmat(path)["data"][:, :, :25]
        samples = trials.transpose(1, 2, 0).reshape(3, -1) + np.array([[6e4], [-3e4], [0]])
        results.append(verdicts(samples, 250, ("C3", "Cz", "C4")))
    assert usable("BCI IV-2b", results) > 0.99


def test_a_real_cyton_with_hum_drift_and_jaw_clenches(real_data):
    result = verdicts(openbci(real_data, "v4-cyton-sample.txt"), 250, CYTON_DEFAULT)
    assert usable("OpenBCI sample", [result]) > 0.75
    assert "muscle" in {problem.kind for problem in result[0] if problem}


def test_a_real_railed_electrode_is_the_only_fault(real_data):
    _, faults = verdicts(openbci(real_data, "2014-processing-16col.txt"), 250, CYTON_DEFAULT)
    assert faults == {("railed", "P8")}
