"""What `regrasp train` says of a model: what the glove should do, and how well it decodes."""

from dataclasses import dataclass
from pathlib import Path

from regrasp.config.therapy import TherapyConfig
from regrasp.model.detector import CUED, SELF_PACED
from regrasp.model.model import Model
from regrasp_training.learning.chance import Score
from regrasp_training.learning.memory import is_solved
from regrasp_training.pipeline.training import Plan, Trained, score_on_motor_electrodes

Rates = dict[str, dict[str, dict[str, float]]]


@dataclass(frozen=True)
class Summary:
    trained: Trained
    path: Path
    motor: tuple[tuple[str, ...], Score] | None  # those electrodes, and the score on them alone


def summarise(trained: Trained, plan: Plan, path: Path) -> Summary:
    # For a decoder that is trained by descent, this would double a wait of minutes.
    motor = score_on_motor_electrodes(trained, plan) if is_solved(trained.model) else None
    return Summary(trained, path, motor)


def expected_rates(model: Model) -> Rates:
    """By class and mode, at the default budgets: the share of tries found, and the false grasps."""
    if model.detector is None:
        return {}
    budgets = {CUED: TherapyConfig().false_grasp_share, SELF_PACED: model.detector.false_per_minute}
    return {
        label: {
            mode: dict(zip(("tries", "false_grasps"), curve.expected(budgets[mode]), strict=True))
            for mode, curve in by_mode.items()
        }
        for label, by_mode in model.detector.curves.items()
    }


def expected_lines(expected: Rates) -> list[tuple[str, str]]:
    lines = []
    for label, rates in expected.items():
        cued, paced = rates[CUED], rates[SELF_PACED]
        closes = f"the glove closes on {cued['tries']:.0%} of tries of {label}"
        false = f"{paced['false_grasps']:.1f} false grasps in a minute of rest"
        lines += [
            ("when cued", f"{closes}, and would close on {cued['false_grasps']:.0%} of rests"),
            ("when self-paced", f"{paced['tries']:.0%} of tries, and {false}"),
        ]
    return lines


def as_json(summary: Summary) -> dict[str, object]:
    trained, motor = summary.trained, summary.motor
    model, folds = trained.model, trained.held_out.folds
    return {
        "model": str(summary.path),
        **trained.score.as_json(),
        "expected": expected_rates(model),
        "motor_electrodes": motor and {"channels": motor[0], "accuracy": motor[1].accuracy},
        "cross_validation": {"by": folds.by, "folds": folds.count},
        "trials": model.training["trials"],
        "decoder": model.decoder,
        "subject": model.subject,
        "pooled": model.pooled,
        "channels": model.channels,
        "rate": model.rate,
        "classes": model.classes,
        "thresholds": model.thresholds,
        "int8": model.training["int8"],
        "warnings": trained.warnings,
    }


def as_text(summary: Summary) -> str:
    model, score = summary.trained.model, summary.trained.score
    whose = "anybody (pooled)" if model.pooled else model.subject or "no stated subject"
    verdict = "above chance" if score.above_chance else "NOT above chance"
    lines = [
        f"wrote {summary.path}: {model.decoder} for {whose}, {' / '.join(model.classes)}, "
        f"{len(model.channels)} channels at {model.rate:g} Hz"
    ]
    lines += [f"expected {when}: {text}" for when, text in expected_lines(expected_rates(model))]
    if model.detector is None:
        lines.append("with no rest class, nothing tells how often the glove closes for no try")
    lines += [
        f"{score}, cross-validated by {summary.trained.held_out.folds.by}",
        f"balanced accuracy {score.balanced_accuracy:.1%} against {score.chance:.0%}: "
        f"{verdict} (p = {score.p_value:.2g})",
    ]
    if summary.motor:
        names, alone = summary.motor
        lines.append(f"accuracy {alone.accuracy:.1%} on the {len(names)} motor electrodes alone")
    lines.append(f"int8 and float agree on {model.training['int8']['same_label']:.1%} of windows")
    lines += [
        f"self-paced threshold for {name}: {p:.2f} (for the dwell rule)"
        for name, p in model.thresholds.items()
    ]
    return "\n".join(lines)
