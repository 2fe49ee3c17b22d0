"""Which of a file's signals are EEG, what they are called, and which of them are wanted."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from regrasp.channels import is_scalp_site, standard_name
from regrasp.errors import InputError
from regrasp_training.reading import bids
from regrasp_training.reading.limits import MAX_CHANNELS
from regrasp_training.reading.source import Channels, Job, check_count, listing
from regrasp_training.reading.spelling import heading_key, microvolts_per, plain

# The likeliest first, for a file that has several.
_MARKER_NAMES = (
    r"marker(?:s|channel|value|code)?\d*|mrk|mkr",
    r"events?(?:id|code|type|name|marker)?|cues?|annotations?",
    r"labels?|class(?:label)?|condition|trialtype|target|task",
    r"trig(?:gers?)?(?:channel)?\d*|trg|sti(?:m(?:ulus)?(?:code|channel)?)?\d*",
    r"status",
)
_OTHER_SIGNAL = re.compile(
    r"eog|ecg|ekg|emg|(?:^|[^a-z])(?:acc|gyr|mag|aux|ergo|erg\d|gsr|eda|resp|temp(?!oral)|plet|ppg|spo2"
    r"|sao2|pulse|batt|analog|digital|imp|misc|photo|other|not used|counter|packet|sample"
    r"|time|index|valid|quality|loc\b|roc\b)|^[xyz]$"
)


def marker_rank(name: str) -> int | None:
    """How likely a signal of this name is to hold the cues: 0 is best, and None is not at all."""
    key = heading_key(name)
    return next((n for n, names in enumerate(_MARKER_NAMES) if re.fullmatch(names, key)), None)


def is_eeg_name(name: str) -> bool:
    return marker_rank(name) is None and not _OTHER_SIGNAL.search(plain(name))


def choose_channels(
    job: Job,
    names: Sequence[str],
    units: Sequence[str] | None = None,
    not_eeg: Collection[int] = (),
) -> Channels:
    """Pick from all of a file's signals. A name or a unit is "" where the file gives none."""
    check_count("channels", len(names), MAX_CHANNELS)
    units = units or [""] * len(names)
    others, bad = bids.channel_facts(job.path)
    eeg = [row for row in _eeg_rows(names, units, not_eeg) if names[row].strip() not in others]
    named = _name(job, names, eeg)
    if not named:
        raise InputError(
            f"none of its signals is EEG ({listing(names)}). "
            "If some are, name all of them with --channel-names."
        )
    rows = _pick(job, named)
    warn_of_bad(job, [names[row] for row in rows if names[row].strip() in bad])
    scales = [microvolts_per(units[row]) for row in rows]
    stated = Counter(filter(None, scales))
    unit = stated.most_common(1)[0][0] if stated else None
    return Channels(
        rows=tuple(rows),
        names=tuple(named[row] for row in rows),
        ignored=tuple(name for row, name in enumerate(names) if row not in named and name),
        unit=unit,
        factors=tuple(scale / unit if scale and unit else 1.0 for scale in scales),
    )


def warn_of_bad(job: Job, names: Sequence[str]) -> None:
    if names:
        job.warnings.append(f"it marks {listing(names)} as bad; pick the others with --channels")


def _eeg_rows(names: Sequence[str], units: Sequence[str], not_eeg: Collection[int]) -> list[int]:
    rows = [row for row, name in enumerate(names) if row not in not_eeg and is_eeg_name(name)]
    # Beside voltages, a signal in another unit is not EEG.
    if any(microvolts_per(units[row]) for row in rows):
        rows = [row for row in rows if not units[row].strip() or microvolts_per(units[row])]
    return rows


def _name(job: Job, names: Sequence[str], eeg: list[int]) -> dict[int, str]:
    own = {row: standard_name(names[row]) for row in eeg}
    given = job.options.channel_names
    if given is None:
        if own and not any(own.values()):
            job.guesses.append(
                "it does not name its channels, so they are Ch1, Ch2 and so on; "
                "name them with --channel-names"
            )
        return {row: name or f"Ch{n}" for n, (row, name) in enumerate(own.items(), 1)}
    held = Counter(name.casefold() for name in own.values())
    if all(held[name.casefold()] == 1 for name in given if name and is_eeg_name(name)) and all(
        given
    ):
        return own  # the file holds these names, and its own order is the true one
    if len(given) not in (len(eeg), len(names)):
        raise InputError(
            f"it has {len(eeg)} EEG channels, but --channel-names gives {len(given)} names. Give "
            "one for each, in the file's order; an unused one stays empty, as in C3,,C4."
        )
    if sum(map(is_scalp_site, own.values())) > len(own) / 2:
        job.warnings.append(f"--channel-names replaces its own names ({listing(own.values())})")
    rows = eeg if len(given) == len(eeg) else range(len(names))
    return {row: name for row, name in zip(rows, given, strict=True) if name and is_eeg_name(name)}


def _pick(job: Job, named: dict[int, str]) -> list[int]:
    rows_of: dict[str, list[int]] = {}
    for row, name in named.items():
        rows_of.setdefault(name.casefold(), []).append(row)
    wanted = [standard_name(name) for name in job.options.channels or named.values()]
    missing = [name for name in wanted if name.casefold() not in rows_of]
    if missing:
        advice = "Pick from those with --channels."
        if sum(map(is_scalp_site, named.values())) <= len(named) / 2:
            advice = "Say where they were with --channel-names, in the file's order."
        elif job.options.classes is not None:
            advice = "The model needs all of its channels: use a recording that has them."
        raise InputError(
            f"it has no channel {listing(missing)}. "
            f"Its EEG channels are {listing(named.values(), 160)}. {advice}"
        )
    for name in wanted:
        first, *others = rows_of[name.casefold()]
        if others:
            raise InputError(
                f"its signals {first + 1} and {others[0] + 1} are both the channel {name}. "
                "Rename one, or name every channel with --channel-names."
            )
    return [rows_of[name.casefold()][0] for name in wanted]
