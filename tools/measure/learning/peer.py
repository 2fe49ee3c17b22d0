"""The script that a researcher would write: read, cross-validate and fit tangent space."""

import sys

import mne
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

if __name__ == "__main__":
    raw = mne.io.read_raw_bdf(sys.argv[1], preload=True).filter(8, 30)
    events, _ = mne.events_from_annotations(raw, {"rest": 1, "right": 2})
    epochs = mne.Epochs(raw, events, tmin=0.5, tmax=4, baseline=None, preload=True)
    trials, labels = epochs.get_data(), epochs.events[:, 2]
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    print(cross_val_score(pipeline, trials, labels, cv=5).mean())
    pipeline.fit(trials, labels)
