"""Each paper's experiments as command-line options, with the accuracies that it reports."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_FBCNET = "Mane et al. 2021, FBCNet: A Multi-view Convolutional Neural Network for BCI"
_FBCNET_2020 = "Mane et al. 2020, A Multi-view CNN with Novel Variance Layer for Motor Imagery BCI"
_SLIDING = "Saideepthi et al., Sliding Window along with EEGNet based Prediction of Motor Imagery"
_DNN = "Shuaibu and Qi, Optimized DNN Classification Framework based on FBCSP"

_BASELINES = ("fbcsp-svm", "deep-convnet", "eegnet")
_FOUR = (*_BASELINES, "fbcnet")
_FOUR_2020 = (*_BASELINES, "fbcnet-2020")
_CLASSIFIERS = ("fbcsp-svm", "fbcsp-knn", "fbcsp-lda", "fbcsp-dnn")
_FIRST_SESSION = "--protocol kfold --sessions 1 --set validation=0.11"  # one fold of the nine
_SLIDING_EEGNET = (
    "--set variant=sliding-window --window 0.5:5 --windows 2:0.5 --per-window --vote lcr "
    "--sessions 3"
)
_DNN_WINDOW = "--window 1.5:4"


@dataclass(frozen=True)
class Preset:
    paper: str
    decoders: tuple[str, ...]
    options: str
    # Data set -> per cent for each of `decoders`. Empty where the paper only draws a plot.
    reported: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    caution: str = ""

    @property
    def words(self) -> list[str]:
        decoders = [word for name in self.decoders for word in ("--decoder", name)]
        return ["--recipe", "paper", *self.options.split(), *decoders]

    def reported_for(self, variant: str) -> dict[str, float]:
        """By data set, as fractions."""
        if variant not in self.decoders:
            return {}
        column = self.decoders.index(variant)
        return {data: round(row[column] / 100, 4) for data, row in self.reported.items()}


PRESETS = {
    "fbcnet-kfold": Preset(
        _FBCNET,
        _FOUR,
        _FIRST_SESSION,
        {
            "2a": (75.89, 72.20, 73.13, 79.03),
            "OpenBMI": (64.61, 68.33, 70.89, 74.70),
            "stroke A": (71.37, 68.81, 69.15, 79.16),
            "stroke B": (74.14, 71.11, 73.47, 81.11),
        },
    ),
    "fbcnet-holdout": Preset(
        _FBCNET,
        _FOUR,
        "--protocol holdout",
        {"2a": (68.06, 72.22, 73.15, 76.20), "OpenBMI": (60.36, 60.77, 63.63, 67.19)},
    ),
    "fbcnet-fraction": Preset(
        _FBCNET,
        _FOUR,
        "--protocol holdout --fractions 0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1",
        {"2a": (68.06, 72.22, 73.15, 76.20)},
    ),
    "fbcnet-temporal-layer": Preset(
        _FBCNET, ("fbcnet",), f"{_FIRST_SESSION} --ablate temporal=variance,mean,max"
    ),
    "fbcnet-size": Preset(
        _FBCNET,
        ("fbcnet",),
        f"{_FIRST_SESSION} --ablate m=4,8,16,32,64 --ablate variance_s=0.5,1,2,4",
    ),
    "fbcnet-2020": Preset(
        _FBCNET_2020,
        _FOUR_2020,
        f"{_FIRST_SESSION} --shuffle --set watch=loss --set second_stage_epochs=0",
        {"OpenBMI": (65.32, 65.72, 66.75, 73.44)},
    ),
    "sliding-window": Preset(
        _SLIDING,
        ("eegnet",),
        f"--protocol holdout {_SLIDING_EEGNET}",
        {"2b": (77.71,), "CBCIC 2020": (66.90,)},
        "The paper also gives 76.94% on CBCIC 2020, with windows chosen on the test trials.",
    ),
    "sliding-window-cross-subject": Preset(
        _SLIDING,
        ("eegnet",),
        f"--protocol cross-subject --by-role {_SLIDING_EEGNET}",
        {"CBCIC 2020": (74.49,)},
        "The paper's figure has its windows chosen on the test trials. Ours never are.",
    ),
    "fbcsp-dnn-mixed": Preset(
        _DNN, _CLASSIFIERS, f"--protocol mixed {_DNN_WINDOW}", {"2a": (72.37, 61.06, 72.07, 81.43)}
    ),
    "fbcsp-dnn-holdout": Preset(
        _DNN,
        _CLASSIFIERS,
        f"--protocol holdout {_DNN_WINDOW}",
        {"2a": (71.47, 58.84, 60.47, 78.33)},
    ),
    "fbcsp-dnn-cross-subject": Preset(
        _DNN, ("fbcsp-dnn",), f"--protocol cross-subject {_DNN_WINDOW}", {"2a": (65.07,)}
    ),
    "fbcsp-dnn-search": Preset(
        _DNN,
        ("fbcsp-dnn",),
        f"--protocol holdout {_DNN_WINDOW} --search layers=1:10 --search first_nodes=50:1800:log "
        "--search nodes=50:1800:log --search learning_rate=0.001:10:log --search features=4:32 "
        "--search epochs=50:500 --search-folds 10",
        {"2a": (78.33,)},
    ),
}
