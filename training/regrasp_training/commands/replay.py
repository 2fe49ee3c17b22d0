from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from regrasp.config import Config, load_config
from regrasp.config.settings import with_settings
from regrasp.config.therapy import REST, TherapyConfig
from regrasp.console import note, print_json, printable, warn
from regrasp.errors import InputError
from regrasp_training.reading.options import ReadingOptions, add_reading_arguments, options_from

if TYPE_CHECKING:
    from regrasp.model.model import Model
    from regrasp_training.recording import Recording
    from regrasp_training.replay.score import Score, Share
    from regrasp_training.replay.session import Replay
    from regrasp_training.replay.stand_ins import Rig
    from regrasp_training.updating.rule import Outcome

EXAMPLE = "regrasp replay p01.regrasp day2.bdf --close-on right --plot evidence.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", type=Path)
    add("recordings", metavar="RECORDING", nargs="+", type=Path, help="each is one session")
    add("--close-on", metavar="CLASS", help="the class that closes the hand (or the config's)")
    add("--mode", choices=("cued", "self-paced"), help="default: the config's, or else cued")
    add("--config", metavar="FILE", type=Path, help="take the rule and budget from a device's")
    add("--learn", action="store_true", help="update the model between them, as a device would")
    add("--plot", metavar="FILE.png", type=Path, help="draw the evidence over time")
    add("--json", action="store_true", help="print the result as JSON")
    add_reading_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from regrasp.model.file import load_model
    from regrasp_training.reading.plot import check_plot_path
    from regrasp_training.replay.copies import mark_copies
    from regrasp_training.replay.picture import save_picture
    from regrasp_training.replay.session import replay_in_turn
    from regrasp_training.updating.replayed import BetweenSessions

    options = options_from(args)
    if args.plot:
        check_plot_path(args.plot)
    config = load_config(args.config) if args.config else None
    model = load_model(args.model)
    therapy = _therapy(args, model, config)
    options, recordings = _read(args, options, model, therapy)
    learn = BetweenSessions(therapy, options.window) if args.learn else None
    replays = [*replay_in_turn(model, recordings, therapy, _rig(config), options.window[0], learn)]
    updates = _updates(learn.outcomes if learn else [], recordings)
    for update in updates:
        note(f"after {update['after']}: {update['reason'] or 'no update'}: {update['detail']}")
    replays, warnings = mark_copies(replays, recordings, options.window[0])
    warnings += [text for replay in replays for text in _doubts(replay)]
    for text in warnings:
        warn(text)
    if args.plot:
        save_picture(replays, args.plot)
    if args.json:
        print_json(_as_json(replays) | {"updates": updates, "warnings": warnings})
    else:
        print(printable(_as_text(replays)))
    return 0


def _therapy(args: argparse.Namespace, model: Model, config: Config | None) -> TherapyConfig:
    therapy = TherapyConfig()
    if config:
        therapy, warnings = with_settings(config.therapy, config.state_dir)
        for warning in warnings:
            warn(warning)
    hands = {name.casefold(): name for name in model.classes if name != REST}
    choices = f"For {args.model}, give --close-on {' or '.join(hands.values())}."
    if args.close_on is None and config is None:
        raise InputError(f"which class closes the hand? {choices}")
    asked = therapy.close_on if args.close_on is None else args.close_on
    if (close_on := hands.get(asked.strip().casefold())) is None:
        raise InputError(f"the class {asked!r} cannot close the hand. {choices}")
    therapy = replace(therapy, close_on=close_on, mode=args.mode or therapy.mode)
    if therapy.mode == "self-paced" and REST not in model.classes:
        warn(f"{args.model} has no class named rest, so a device refuses it in self-paced mode")
    return therapy


def _read(
    args: argparse.Namespace, options: ReadingOptions, model: Model, therapy: TherapyConfig
) -> tuple[ReadingOptions, list[Recording]]:
    from regrasp.therapy.prescription import Prescription
    from regrasp_training.pipeline import inputs
    from regrasp_training.reading.load import read_any_recordings

    options = inputs.options_for(model, options, args.window is not None)
    task_s = options.window[1] - options.window[0]
    least_s = Prescription(model, "", therapy).shortest_task_s
    if task_s < least_s:
        raise InputError(
            f"{args.model} needs a task of {least_s:g} s or more, and the window lasts "
            f"{task_s:g} s. Give a longer --window."
        )
    if args.config and not args.window and therapy.mode == "cued" and task_s != therapy.task_s:
        warn(
            f"each task is replayed for {task_s:g} s, but lasts {therapy.task_s:g} s under "
            f"{args.config}. For a session of that device, give --window 0:{therapy.task_s:g}."
        )
    # Every cue is judged, also one of a class that the model does not know.
    named = (name for name in (options.events or {}).values() if name != "?")
    classes = {name.casefold(): name for name in (*named, REST, *model.classes)}
    recordings = read_any_recordings(
        args.recordings, replace(options, classes=(*classes.values(),))
    )
    if model.training.get("made_for_a_device") and not options.rate:
        recordings = inputs.at_rate(recordings, model.rate, options.window, "the model's")
    inputs.require_rate(recordings, model)
    if therapy.mode == "cued" and not any(each.trials or each.spoiled for each in recordings):
        raise InputError(
            f"{recordings[0].path} has no cues to replay. Name them with --events, or listen "
            "throughout with --mode self-paced."
        )
    return options, recordings


def _updates(outcomes: list[Outcome], recordings: list[Recording]) -> list[dict[str, Any]]:
    return [
        {
            "after": str(recording.path),
            "installed": outcome.model is not None,
            "reason": outcome.reason,
            "detail": outcome.detail,
        }
        for outcome, recording in zip(outcomes, recordings, strict=False)
    ]


def _rig(config: Config | None) -> Rig:
    from regrasp.board.description import describe_board
    from regrasp_training.replay.stand_ins import Rig

    if config is None:
        return Rig()
    rail_uv = config.board.rail_uv
    with contextlib.suppress(InputError):  # a replay needs neither the board's port nor its file
        rail_uv = describe_board(config.board).rail_uv
    return Rig(config.exoskeleton, config.safety, rail_uv)


def _doubts(replay: Replay) -> Iterator[str]:
    if replay.unfamiliar:
        yield (
            f"{replay.path}: its signal is far from what the model was trained on. "
            "Check the unit, the electrodes and the reference."
        )
    config = replay.prescription.config
    cued_to_try = any(trial.label == config.close_on for trial in replay.trials)
    if config.mode == "self-paced" and replay.grasps_s and not cued_to_try:
        yield f"{replay.path} has no cue for {config.close_on}, so every grasp counts as false."
    bad = sum(moment.probability is None for moment in replay.moments)
    if 2 * bad > len(replay.moments):
        yield (
            f"{replay.path}: the signal checks refuse {bad} of its {len(replay.moments)} windows, "
            "so few grasps are possible. `regrasp inspect` shows the electrodes and the unit."
        )


def _score_alone(replay: Replay) -> Score:
    """With the trials that other recordings hold too."""
    from regrasp_training.replay.score import score

    return score([replay], without=lambda _: ())


def _score_unseen(replays: list[Replay]) -> Score:
    from regrasp_training.replay.score import score

    return score(replays, without=lambda replay: replay.repeated + replay.seen)


def _as_json(replays: list[Replay]) -> dict[str, Any]:
    from regrasp_training.replay.score import score, within

    first = replays[0].prescription
    recordings = [
        {
            "recording": str(replay.path),
            "seconds": replay.seconds,
            "grasps_s": replay.grasps_s,
            "threshold": replay.prescription.rule_threshold,
            "signal_losses": replay.losses,
            **_score_alone(replay).as_json(),
            "trials": [
                {
                    "cue": trial.label,
                    "cue_s": trial.cue_s,
                    "grasp_s": trial.grasp_s,
                    "left_out": trial.left_out,
                    "seen": within(replay.seen, trial.start_s),
                    "repeat": within(replay.repeated, trial.start_s),
                }
                for trial in replay.trials
            ],
        }
        for replay in replays
    ]
    how = {"mode": first.config.mode, "close_on": first.config.close_on, "rule": first.rule}
    totals = score(replays).as_json() | {"unseen": _score_unseen(replays).as_json()}
    return {**how, "budget": first.budget, **totals, "recordings": recordings}


def _as_text(replays: list[Replay]) -> str:
    from regrasp_training.replay.score import score

    first = replays[0].prescription
    heading = f"{first.config.mode} therapy, closing on {first.config.close_on}, {first.rule} rule"
    if first.budget is not None:
        cued = first.config.mode == "cued"
        budget = f"{first.budget:.0%} of rests" if cued else f"{first.budget:g} a minute"
        heading += f", with a budget of false grasps of {budget}"
    parts = [(f"{r.path}: grasps: {len(r.grasps_s)}", _score_alone(r)) for r in replays]
    total, unseen = score(replays), _score_unseen(replays)
    if len(replays) > 1 or replays[0].repeated:
        once = ", with repeats counted once" if any(r.repeated for r in replays) else ""
        parts.append((f"in all{once}", total))
    if total.seen_trials and unseen.trying.trials:
        parts.append(("without the trials that the model was trained on", unseen))
    lines = [heading]
    for name, part in parts:
        lines += ["", name, *(f"  {what:<26}{figure}" for what, figure in _figures(part))]
    return "\n".join([*lines, "", "Intervals are of 95%. A trial left out counts as no grasp."])


def _figures(score: Score) -> list[tuple[str, str]]:
    shares = {
        "when trying": score.trying,
        "at rest": score.at_rest,
        "on other cues": score.other_cues,
    }
    rows = [(f"grasps {when}", _share(share)) for when, share in shares.items() if share.trials]
    if score.median_delay_s is not None:
        rows.append(("median delay", f"{score.median_delay_s:.1f} s"))
    if interval := score.false_grasps_interval:
        rate = f"{score.false_grasps_per_minute:.2f} ({interval[0]:.2f} to {interval[1]:.2f})"
        counted = f"{score.false_grasps} in {score.rest_s / 60:.1f} min of rest"
        rows.append(("false grasps a minute", f"{rate}: {counted}"))
    if score.left_out:
        reasons = ", ".join(f"{reason}: {count}" for reason, count in score.left_out.most_common())
        rows.append(("trials left out", f"{score.left_out.total()} ({reasons})"))
    if score.seen_trials:
        rows.append(("NOT A FAIR TEST", f"the model was trained on {score.seen_trials} trials"))
    return rows


def _share(share: Share) -> str:
    assert share.interval is not None
    low, high = share.interval
    return f"{share.share:.0%} ({low:.0%} to {high:.0%}): {share.grasps} of {share.trials}"
