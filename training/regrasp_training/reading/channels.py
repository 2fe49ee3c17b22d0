"""Which of a file's signals are EEG, what they are called, and which of them are wanted."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

from regrasp.channels import is_scalp_site, standard_name
from regrasp.errors import InputError
from regrasp_training.reading import bids, dialects
from regrasp_training.reading.limits import MAX_CHANNELS
from regrasp_training.reading.source import Channels, Job, check_count, listing
from regrasp_training.reading.spelling import heading_key, microvolts_per, plain


def marker_rows(names: Sequence[str]) -> list[int]:
    """The signals that may hold the cues, the likeliest first."""
    keys = [heading_key(name) for name in names]
    return [n for kind in dialects.MARKERS for n, key in enumerate(keys) if re.fullmatch(kind, key)]


def is_flag(key: str) -> bool:
    """Whether a signal says which samples are sound."""
    kinds = (dialects.ZERO_IF_INVALID, dialects.ZERO_IF_VALID, dialects.ZERO_IF_MEASURED)
    return any(kind.fullmatch(key) for kind in kinds)


def is_electrode(name: str) -> bool:
    return is_scalp_site(name) or bool(dialects.NUMBERED_INPUT.search(plain(name)))


def is_eeg_name(name: str) -> bool:
    return not marker_rows([name]) and not dialects.NEVER_EEG.search(plain(name))


def choose_channels(
    job: Job,
    names: Sequence[str],
    units: Sequence[str] | None = None,
    not_eeg: Collection[int] = (),
    is_table: bool = False,
) -> Channels:
    """Pick from all of a file's signals. A name or a unit is "" where the file gives none."""
    check_count("channels", len(names), MAX_CHANNELS)
    units = units or [""] * len(names)
    others, bad = bids.channel_facts(job.path)
    eeg = [row for row in _eeg_rows(names, units, not_eeg) if names[row].strip() not in others]
    asked = {name.casefold() for name in job.options.channels or ()}
    names = _without_raw(names, asked)
    side, unlike = _side_rows(names, units, eeg, is_table)
    if unlike and not asked:
        job.guesses.append(
            f"{listing(names[row] for row in unlike)}: named like no electrode, and set aside "
            "(--channels settles it)"
        )
    side += unlike
    eeg = [row for row in eeg if row not in side or standard_name(names[row]).casefold() in asked]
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
        inputs=tuple(eeg),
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


def _without_raw(names: Sequence[str], asked: set[str]) -> list[str]:
    """RAW_TP9 is TP9, unless the file has a TP9 too or it is asked for by its long name."""
    taken = {standard_name(name) for name in names}
    bare = [standard_name(dialects.RAW_AFFIX.sub("", name)) for name in names]
    return [
        site if is_scalp_site(site) and site not in taken and plain(name) not in asked else name
        for name, site in zip(names, bare, strict=True)
    ]


def _side_rows(
    names: Sequence[str], units: Sequence[str], rows: list[int], is_table: bool
) -> tuple[list[int], list[int]]:
    """The signals that are known to be no EEG, and those that are only unlike the electrodes."""
    sites = {standard_name(names[row]) for row in rows if is_scalp_site(names[row])}

    def is_side(name: str) -> bool:
        key = heading_key(name)
        return not is_scalp_site(name) and bool(
            dialects.NOT_EEG_UNLESS_PICKED.search(name)
            or any(standard_name(part) in sites for part in re.split(r"[_.]", name))
            or (len(sites) >= 2 and dialects.NOT_EEG_BESIDE_SITES.search(name))
            or dialects.COUNTER.fullmatch(key)
            or is_flag(key)
        )

    side = [row for row in rows if is_side(plain(names[row]))]
    # Beside named sites a numbered input is spare, but BioSemi's A1, A2, A3 only look like sites.
    counts = is_electrode if len(sites) < 2 or "A3" in names else is_scalp_site
    electrodes = [row for row in rows if row not in side and counts(names[row])]
    have_units = all(units[row].strip() for row in electrodes)
    others = [row for row in rows if row not in side + electrodes and len(electrodes) >= 2]
    return side, [row for row in others if is_table or (have_units and not units[row].strip())]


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
