"""Find a file's variables by the names that people give them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regrasp.errors import InputError
from regrasp.files.textfile import decode
from regrasp_training.reading import dialects, timing
from regrasp_training.reading.formats.matfile import PICKLED
from regrasp_training.reading.source import UNLABELLED, Column, listing
from regrasp_training.reading.spelling import event_name, is_missing


class Variables:
    """Fields of structs count too, after the variables of the top level."""

    def __init__(self, variables: dict[str, Any]) -> None:
        self._items = [(_key(name), name, value) for name, value in _flattened(variables)]

    def get(self, keys: Sequence[str]) -> Any:
        """The first variable with one of these names, whatever its case and underscores."""
        for wanted in keys:
            for key, name, value in self._items:
                if key == wanted and value is PICKLED:
                    raise InputError(
                        f"its array {name} is pickled, and loading it could run code. Save it as "
                        f"numbers or plain text: np.array({name}, dtype=str)."
                    )
                if key == wanted and value is not None:
                    return value
        return None

    def time_axis(self, samples: int) -> Column | None:
        """A row of times, alone or once for each trial: by its name, or by passing through zero."""
        axes = []
        for key, _, value in self._items:
            array = numeric(value)
            if (
                array is not None
                and 0 < array.ndim < 3
                and array.size
                and array.shape[-1] == samples
            ):
                times = np.atleast_2d(array)[0].astype(np.float64)
                if dialects.TIME.fullmatch(key) and times[-1] > times[0]:
                    return timing.filled(times)
                axes += [times] * bool(times[0] < 0 < times[-1] and timing.is_even(times))
        return axes[0] if axes else None

    def array(self, keys: Sequence[str]) -> NDArray[Any] | None:
        """Like `get`, for numbers that a file can do without: a pickled one is passed over."""
        arrays = (numeric(value) for wanted in keys for k, _, value in self._items if k == wanted)
        return next((array for array in arrays if array is not None), None)

    def number(self, keys: Sequence[str]) -> float | None:
        array = self.array(keys)
        return float(array.item()) if array is not None and array.size == 1 else None

    def texts(self, keys: Sequence[str]) -> list[str] | None:
        value = self.get(keys)
        items = _items(value)
        if not items or not all(isinstance(item, str | bytes) for item in items):
            return None
        return [(decode(item) if isinstance(item, bytes) else item).strip() for item in items]

    def signals(self, keys: Sequence[str]) -> NDArray[Any]:
        """The array of EEG: the one with a usual name, or else the only large one."""
        arrays = {
            (key, name): array
            for key, name, value in self._items
            if (array := numeric(value)) is not None and array.ndim in (2, 3) and array.size
        }
        largest = max((array.size for array in arrays.values()), default=0)
        large = {names: array for names, array in arrays.items() if array.size * 10 > largest}
        named = {names: array for names, array in large.items() if names[0] in keys} or large
        if len(named) == 1:
            return next(iter(named.values()))
        self.get(keys)  # says so if it is pickled
        held = listing(
            f"{name} {list(getattr(value, 'shape', ()))}" for _, name, value in self._items
        )
        raise InputError(
            f"it is not clear which variable is the EEG. It holds {held}. Save the trials alone "
            "as `data`, with their classes as `labels`."
        )


def numeric(value: Any) -> NDArray[Any] | None:
    if not isinstance(value, np.ndarray | list | int | float | np.number):
        return None
    try:
        array = np.asarray(value)
    except ValueError:  # cells of different sizes
        return None
    return array if array.dtype.kind in "iufb" else None


def label_names(value: Any) -> list[str]:
    """One name for each trial, from codes, words, or rows with a 1 under the trial's class."""
    table = numeric(value)
    if table is not None and table.ndim == 2:
        table = table.T if table.shape[0] < table.shape[1] else table
        if not (np.isin(table, (0, 1)).all() and (table.sum(axis=1) == 1).all()):
            raise InputError(
                f"its labels are a table of {table.shape[0]} × {table.shape[1]}. "
                "Save one label for each trial."
            )
        value = table.argmax(axis=1)
    texts = (
        decode(item)
        if isinstance(item, bytes)
        else str(int(item) if isinstance(item, bool) else item)
        for item in _items(value)
    )
    return [UNLABELLED if is_missing(text) else event_name(text) for text in texts]


def _items(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return list(value.ravel().tolist())
    if isinstance(value, list):
        return [item for part in value for item in (_items(part) or [""])]
    return [] if value is None else [value]


def _flattened(variables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield from ((name, value) for name, value in variables.items() if not isinstance(value, dict))
    for name, value in variables.items():
        if isinstance(value, dict):
            # EEGLAB keeps the channels' names in chanlocs.labels, which are not class labels.
            yield from [(name, value.get("labels"))] if name == "chanlocs" else _flattened(value)


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())
