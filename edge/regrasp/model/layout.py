"""A model as a manifest and members, and back. Nothing read is trusted before it is checked."""

import math
from dataclasses import asdict
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from regrasp.config.therapy import REST
from regrasp.model.archive import DamagedError
from regrasp.model.detector import CUED, SELF_PACED, DetectorSpec, EvidenceRule, OperatingCurve
from regrasp.model.model import Model, SelfTest, Weights
from regrasp.model.spec import Activation, AlignmentSpec, FeatureScale, FrontEndSpec, Pooling
from regrasp.model.weights import join_int8, split_int8

MAX_CHANNELS = 512
MAX_CLASSES = 64
MAX_WINDOW_SAMPLES = 2**18
MAX_STATE_VALUES = 2**24  # bounds the memory that a manifest can make the kernel claim

_HEAD = "head.tflite"
_SELF_PACED = "self_paced/"
_LAPTOP = "laptop/"
_DTYPES = {"int8": "i1", "int32": "<i4", "int64": "<i8", "float32": "<f4", "float64": "<f8"}
_FRAME_COUNTS = ("hop", "frames_per_hop", "frames_per_pool", "pools")

_T = TypeVar("_T")
_Arrays = dict[str, NDArray[Any]]


def to_parts(model: Model) -> tuple[dict[str, Any], dict[str, bytes]]:
    front, alignment = model.front, model.alignment
    arrays = _arrays_of(model)
    manifest = {
        "subject": model.subject,
        "pooled": model.pooled,
        "decoder": model.decoder,
        "channels": list(model.channels),
        "rate": float(model.rate),
        "classes": list(model.classes),
        "accuracy": model.accuracy,
        "above_chance": model.above_chance,
        "thresholds": model.thresholds,
        "detector": model.detector and asdict(model.detector),
        "timing": {
            "trial_window_s": [float(seconds) for seconds in model.trial_window],
            **{name: int(getattr(front, name)) for name in _FRAME_COUNTS},
        },
        "front_end": {
            "dc_pole": float(front.dc_pole),
            "activation": front.activation,
            "pooling": front.pooling,
        },
        "alignment": alignment
        and {name: getattr(alignment, name) for name in ("block_hops", "stride", "adapts")},
        "training": model.training,
        "arrays": {
            name: {"dtype": array.dtype.name, "shape": list(array.shape)}
            for name, array in arrays.items()
        },
    }
    members = {
        f"{name}.bin": array.astype(_DTYPES[array.dtype.name]).tobytes()
        for name, array in arrays.items()
    }
    if model.self_paced:
        members[_SELF_PACED + _HEAD] = model.self_paced.head
    return manifest, {**members, _HEAD: model.head}


def from_parts(manifest: dict[str, Any], members: dict[str, bytes]) -> Model:
    arrays = {
        name: _read_array(name, description, members)
        for name, description in _get(manifest, "arrays", dict).items()
    }
    channels = _names(manifest, "channels", 1, MAX_CHANNELS)
    classes = _names(manifest, "classes", 2, MAX_CLASSES)
    front = _read_front_end(manifest, arrays, len(channels))
    window = _get(manifest["timing"], "trial_window_s", list)
    _require(len(window) == 2 and all(type(s) is float for s in window), "trial_window_s")
    _require(-3600 < window[0] < window[1] < 3600, "trial_window_s")
    _require(_HEAD in members, _HEAD)
    thresholds = _get(manifest, "thresholds", dict)
    self_paced = _read_self_paced(arrays, members, front)
    return Model(
        decoder=_get(manifest, "decoder", str),
        channels=channels,
        rate=_number(manifest, "rate", 1, 1e5),
        classes=classes,
        front=front,
        scale=_read_scale(arrays, "", front),
        head=members[_HEAD],
        alignment=_read_alignment(manifest, arrays, front),
        trial_window=(window[0], window[1]),
        subject=None if manifest.get("subject") is None else _get(manifest, "subject", str),
        pooled=_get(manifest, "pooled", bool),
        accuracy=None if manifest.get("accuracy") is None else _number(manifest, "accuracy", 0, 1),
        above_chance=_get(manifest, "above_chance", bool),
        thresholds={name: _number(thresholds, name, 0, 1) for name in thresholds},
        detector=_read_detector(manifest, classes),
        self_paced=self_paced,
        training=_get(manifest, "training", dict),
        arrays={
            name.removeprefix(_LAPTOP): array
            for name, array in arrays.items()
            if name.startswith(_LAPTOP)
        },
        self_test=SelfTest(
            _array(arrays, "self_test_input", "float32", len(channels), None),
            _array(arrays, "self_test_output", "float32", None, len(classes)),
            _array(arrays, f"{_SELF_PACED}self_test_output", "float32", None, len(classes))
            if self_paced
            else None,
        ),
    )


def _arrays_of(model: Model) -> _Arrays:
    front = model.front
    arrays: _Arrays = {
        "sos": front.sos.astype(np.float64),
        "bias": front.bias.astype(np.float32),
        **_weight_arrays("", front.mix, model.scale),
    }
    if model.self_paced is not None:
        arrays |= _weight_arrays(_SELF_PACED, model.self_paced.mix, model.self_paced.scale)
    if front.fir is not None:
        arrays["fir"], arrays["fir_scale"] = split_int8(front.fir)
    if model.alignment is not None:
        arrays["reference"] = model.alignment.reference.astype(np.float64)
    if model.self_test is not None:
        arrays["self_test_input"] = model.self_test.samples
        arrays["self_test_output"] = model.self_test.probabilities
        if model.self_test.self_paced is not None:
            arrays[f"{_SELF_PACED}self_test_output"] = model.self_test.self_paced
    return arrays | {_LAPTOP + name: array for name, array in model.arrays.items()}


def _weight_arrays(prefix: str, mix: NDArray[np.float32], scale: FeatureScale) -> _Arrays:
    arrays: _Arrays = {
        "feature_centre": scale.centre.astype(np.float32),
        "feature_gain": scale.gain.astype(np.float32),
    }
    arrays["mix"], arrays["mix_scale"] = split_int8(mix)
    return {prefix + name: array for name, array in arrays.items()}


def _read_scale(arrays: _Arrays, prefix: str, front: FrontEndSpec) -> FeatureScale:
    names = (f"{prefix}feature_centre", f"{prefix}feature_gain")
    return FeatureScale(*(_array(arrays, name, "float32", front.n_rows) for name in names))


def _read_filters(
    arrays: _Arrays, name: str, rows: tuple[int, ...], length: int | None
) -> NDArray[np.float32]:
    scales = _array(arrays, f"{name}_scale", "float32", *rows)
    _require(bool(np.abs(scales).max() < 1e30), f"{name}_scale")
    return join_int8(_array(arrays, name, "int8", *rows, length), scales)


def _read_self_paced(
    arrays: _Arrays, members: dict[str, bytes], front: FrontEndSpec
) -> Weights | None:
    if _SELF_PACED + _HEAD not in members:
        return None
    mix = _read_filters(arrays, f"{_SELF_PACED}mix", front.bias.shape, front.n_channels)
    return Weights(mix, _read_scale(arrays, _SELF_PACED, front), members[_SELF_PACED + _HEAD])


def _read_front_end(manifest: dict[str, Any], arrays: _Arrays, n_channels: int) -> FrontEndSpec:
    settings, timing = _get(manifest, "front_end", dict), _get(manifest, "timing", dict)
    _require(settings.get("activation") in get_args(Activation), "activation")
    _require(settings.get("pooling") in get_args(Pooling), "pooling")
    hop, per_hop, per_pool, pools = (_count(timing, name) for name in _FRAME_COUNTS)
    _require(per_hop <= hop and pools * per_pool % per_hop == 0, "frames_per_hop")
    sos = _array(arrays, "sos", "float64", None, None, 6)
    a0, a1, a2 = sos[..., 3], sos[..., 4], sos[..., 5]
    stable = (a0 == 1) & (np.abs(a2) < 1) & (np.abs(a1) < 1 + a2)
    _require(bool(stable.all()), "sos (an unstable filter)")
    bias = _array(arrays, "bias", "float32", len(sos), None)
    front = FrontEndSpec(
        dc_pole=_number(settings, "dc_pole", 0, 1 - 1e-9),
        sos=sos,
        mix=_read_filters(arrays, "mix", bias.shape, n_channels),
        bias=bias,
        fir=_read_filters(arrays, "fir", bias.shape, None) if "fir" in arrays else None,
        activation=settings["activation"],
        pooling=settings["pooling"],
        hop=hop,
        frames_per_hop=per_hop,
        frames_per_pool=per_pool,
        pools=pools,
    )
    state = (front.n_rows + len(sos) * n_channels) * max(pools * per_pool, hop)
    _require(front.window <= MAX_WINDOW_SAMPLES and state <= MAX_STATE_VALUES, "timing (too long)")
    return front


def _read_alignment(
    manifest: dict[str, Any], arrays: _Arrays, front: FrontEndSpec
) -> AlignmentSpec | None:
    if manifest.get("alignment") is None:
        return None
    settings = _get(manifest, "alignment", dict)
    size = front.n_channels
    reference = _array(arrays, "reference", "float64", front.n_bands, size, size)
    powers = np.diagonal(reference, axis1=1, axis2=2)
    _require(bool(powers.min() > 1e-30 and np.abs(reference).max() < 1e30), "reference")
    return AlignmentSpec(
        reference,
        block_hops=_count(settings, "block_hops"),
        stride=_count(settings, "stride"),
        adapts=_get(settings, "adapts", bool),
    )


def _read_detector(manifest: dict[str, Any], classes: tuple[str, ...]) -> DetectorSpec | None:
    if manifest.get("detector") is None:
        return None
    detector = _get(manifest, "detector", dict)
    curves = _get(detector, "curves", dict)
    _require(curves.keys() == set(classes) - {REST}, "detector")
    return DetectorSpec(
        {
            name: {mode: _read_curve(_get(curves, name, dict), mode) for mode in (CUED, SELF_PACED)}
            for name in curves
        },
        _number(detector, "task_s", 1e-3, 7200),
        _number(detector, "false_per_minute", 0, 60),
    )


def _read_curve(by_mode: dict[str, Any], mode: str) -> OperatingCurve:
    curve = _get(by_mode, mode, dict)
    columns = [_get(curve, name, list) for name in ("thresholds", "false_grasps", "found")]
    _require(0 < len(columns[0]) == len(columns[1]) == len(columns[2]), "detector")
    numbers = all(type(n) is float and 0 <= n < 1e9 for column in columns for n in column)
    _require(numbers, "detector")
    thresholds, false_grasps, found = map(tuple, columns)
    in_order = (np.diff(thresholds, prepend=0) > 0).all() and (np.diff(false_grasps) <= 0).all()
    _require(bool(in_order), "detector")
    stored = _get(curve, "rule", dict)
    rule = EvidenceRule(
        _number(stored, "baseline", -1e6, 1e6),
        _number(stored, "unit", 1e-6, 1e6),
        _number(stored, "margin", -1e6, 1e6),
    )
    return OperatingCurve(rule, thresholds, false_grasps, found, _number(curve, "rest", 0, 1e9))


def _read_array(name: str, description: object, members: dict[str, bytes]) -> NDArray[Any]:
    if not isinstance(description, dict):
        raise _invalid(name)
    dtype, shape = _get(description, "dtype", str), _get(description, "shape", list)
    _require(dtype in _DTYPES and len(shape) <= 8, name)
    _require(all(type(size) is int and size > 0 for size in shape), name)
    content = members.get(f"{name}.bin", b"")
    _require(len(content) == math.prod(shape) * np.dtype(dtype).itemsize, name)
    array = np.frombuffer(content, _DTYPES[dtype]).astype(dtype).reshape(shape)
    _require(bool(np.isfinite(array).all()), name)
    return array


def _array(arrays: _Arrays, name: str, dtype: str, *shape: int | None) -> NDArray[Any]:
    """The array of that type and shape, where None stands for any size."""
    array = arrays.get(name)
    if array is None or array.dtype != dtype or array.ndim != len(shape):
        raise _invalid(name)
    _require(all(want in (None, size) for want, size in zip(shape, array.shape, strict=True)), name)
    return array


def _get(table: dict[str, Any], key: str, kind: type[_T]) -> _T:
    value = table.get(key)
    if not isinstance(value, kind):
        raise _invalid(key)
    return value


def _number(table: dict[str, Any], key: str, lowest: float, highest: float) -> float:
    value = table.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise _invalid(key)
    _require(lowest <= value <= highest, key)
    return float(value)


def _count(table: dict[str, Any], key: str) -> int:
    _number(table, key, 1, MAX_WINDOW_SAMPLES)
    return _get(table, key, int)


def _names(table: dict[str, Any], key: str, fewest: int, most: int) -> tuple[str, ...]:
    names = _get(table, key, list)
    _require(all(isinstance(name, str) and name for name in names), key)
    _require(fewest <= len(set(names)) == len(names) <= most, key)
    return tuple(names)


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise _invalid(what)


def _invalid(what: str) -> DamagedError:
    return DamagedError(f"its {what[:80]} is missing or not valid")
