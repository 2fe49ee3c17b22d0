"""The streaming front end: a thin, checked wrapper around the C kernel in native/."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regrasp._kernel import ffi, lib
from regrasp.errors import InputError
from regrasp.model.spec import LEAKY_SLOPE, VARIANCE_RANGE, FeatureScale, FrontEndSpec

Samples = NDArray[np.float32] | NDArray[np.float64]

_ACTIVATIONS = {
    "none": lib.RG_NONE,
    "swish": lib.RG_SWISH,
    "elu": lib.RG_ELU,
    "relu": lib.RG_RELU,
    "leaky-relu": lib.RG_LEAKY_RELU,
}
_POOLINGS = {"log-variance": lib.RG_LOG_VARIANCE, "mean": lib.RG_MEAN, "max": lib.RG_MAX}
_IS_WIDE = {np.dtype(np.float32): False, np.dtype(np.float64): True}
_READY, _USABLE = lib.RG_READY, lib.RG_USABLE
_OUT_OF_RANGE = (
    "The front end's sizes are out of range. It takes 1 to 1,024 channels and filters per band, "
    "256 bands of 64 sections, 8,192 taps, a hop of 32,768 samples, and a window of up to 16,384 "
    "frames that is a whole number of hops, all within 256 MB. Train a smaller model."
)


def variants() -> tuple[str, ...]:
    """The kernel's variants that this processor runs, best first."""
    return tuple(_variants())


def default_variant() -> str:
    """The best variant, unless the environment's REGRASP_KERNEL names another."""
    name = os.environ.get("REGRASP_KERNEL") or variants()[0]
    _choose("variant (see REGRASP_KERNEL)", name, _variants())
    return name


class FrontEnd:
    """Turns a stream of samples into the features of its last window, once every hop.

    The results are the same to the bit however the stream is cut into chunks. NaN, infinity and
    anything beyond 1e7 µV is invalid, and the channel then holds its last value. An instance is
    for one thread at a time; the kernel runs without the GIL.
    """

    def __init__(
        self,
        spec: FrontEndSpec,
        scale: FeatureScale | None = None,
        variant: str | None = None,
        covariance_stride: int = 0,
    ) -> None:
        self._front = _create_front(spec, scale, _variant(variant), covariance_stride)
        self._mix_shape = spec.mix.shape
        self._channels = spec.n_channels
        #: The head's input, (pools, rows). The kernel overwrites it whenever `ready` is set.
        self.quantised = _quantised_view(self._front, (spec.pools, spec.n_rows))
        #: The last feed ended a hop, and the window is full.
        self.ready = False
        #: When `ready`: the window holds no invalid sample.
        self.usable = True

    def feed(self, samples: Samples, start: int = 0) -> int:
        """Consume `samples` (channels, n), in µV, from `start` to their end or the hop's.

        Returns where it stopped. The array is read in place, whatever its strides.
        """
        shape = samples.shape
        wide = _IS_WIDE.get(samples.dtype)
        if wide is None or len(shape) != 2 or shape[0] != self._channels:
            raise InputError(
                f"Samples must be float32 or float64 with the shape ({self._channels}, n), "
                f"not {samples.dtype} with the shape {shape}."
            )
        channel_step, sample_step = samples.strides
        outcome: int = lib.rg_front_feed(
            self._front, _address(samples), wide, channel_step, sample_step, start, shape[1]
        )
        self.ready = outcome & _READY != 0
        self.usable = outcome & _USABLE != 0
        return outcome >> 2

    def features(self) -> NDArray[np.float32]:
        """A copy of the last full window's features, (pools, rows), oldest pool first."""
        features = np.empty(self.quantised.shape, np.float32)
        lib.rg_front_features(self._front, ffi.from_buffer("float[]", features))
        return features

    def set_mix(self, mix: ArrayLike) -> None:
        """Replace the spatial mix. Between hops, it holds from the very next sample."""
        lib.rg_front_set_mix(self._front, _floats("mix", mix, self._mix_shape))

    def restart(self) -> None:
        """Forget every sample, as after a gap. The mix stays."""
        lib.rg_front_restart(self._front)
        self.ready, self.usable = False, True

    def take_statistics(self) -> tuple[NDArray[np.float64], int]:
        """What came since the last call, which should be made between hops.

        Returns the mean of y yᵀ of the filtered, unmixed signal, (bands, channels, channels), over
        every `covariance_stride`-th sample of each hop, and the number of invalid values.
        """
        covariance = np.empty((self._mix_shape[0], self._channels, self._channels))
        invalid = lib.rg_front_take_statistics(self._front, ffi.from_buffer("double[]", covariance))
        return covariance, invalid


def filter_bank(
    dc_pole: float, sos: ArrayLike, samples: ArrayLike, variant: str | None = None
) -> NDArray[np.float32]:
    """Samples (channels, n) through the kernel's DC blocker and bank: (bands, channels, n)."""
    signal = np.asarray(samples)
    if signal.dtype not in _IS_WIDE:
        signal = signal.astype(np.float64)
    if signal.ndim != 2:
        raise InputError(f"Samples must have the shape (channels, n), not {signal.shape}.")
    fields = _bank_fields(dc_pole, sos, signal.shape[0])
    bank = _create(lib.rg_bank_create, "rg_bank_spec *", fields, _variant(variant))
    with ffi.gc(bank, lib.rg_bank_destroy) as bank:
        out = np.empty((fields["bands"], *signal.shape), np.float32)
        layout = (_IS_WIDE[signal.dtype], *signal.strides, signal.shape[1])
        lib.rg_bank_filter(bank, _address(signal), *layout, ffi.from_buffer("float[]", out))
    return out


def _quantised_view(front: Any, shape: tuple[int, int]) -> NDArray[np.int8]:
    # The closure keeps the kernel's memory alive for as long as the array is.
    address = ffi.gc(lib.rg_front_quantised(front), lambda _: front)
    view = np.frombuffer(ffi.buffer(address, shape[0] * shape[1]), np.int8).reshape(shape)
    view.flags.writeable = False
    return view


def _address(array: NDArray[Any]) -> Any:
    if array.flags.c_contiguous:  # several times quicker than the general way
        return ffi.from_buffer(array)
    return ffi.cast("void *", array.ctypes.data)


def _variants() -> dict[str, Any]:
    found: dict[str, Any] = {}
    while variant := lib.rg_variant_at(len(found)):
        found[ffi.string(lib.rg_variant_name(variant)).decode()] = variant
    return found


def _variant(name: str | None) -> Any:
    return _choose("variant", name or default_variant(), _variants())


def _choose(what: str, name: str, choices: dict[str, Any]) -> Any:
    if name not in choices:
        raise InputError(f"The kernel has no {what} {name!r} here. It has {', '.join(choices)}.")
    return choices[name]


def _floats(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Any:
    array = np.ascontiguousarray(values, np.float32)
    if array.shape != shape:
        raise InputError(f"The front end's {name} has the shape {array.shape}, not {shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"The front end's {name} holds NaN or infinity.")
    return ffi.from_buffer("float[]", array)


def _bank_fields(dc_pole: float, sos: ArrayLike, channels: int) -> dict[str, Any]:
    sections = np.ascontiguousarray(sos, np.float64)
    if sections.ndim != 3 or sections.shape[2] != 6:
        raise InputError(f"The filters have the shape {sections.shape}, not (bands, sections, 6).")
    b0, _, _, a0, a1, a2 = np.moveaxis(sections, 2, 0)
    if not (np.isfinite(sections).all() and b0.all() and (a0 == 1).all()):
        raise InputError("Each filter section must be finite, with b0 other than 0 and a0 of 1.")
    if not (0 <= dc_pole <= 1 and (a2 < 1).all() and (np.abs(a1) < 1 + a2).all()):
        raise InputError("The front end's filters are unstable: a pole is not inside the circle.")
    return {
        "channels": channels,
        "bands": sections.shape[0],
        "sections": sections.shape[1],
        "dc_pole": dc_pole,
        "sos": ffi.from_buffer("double[]", sections),
    }


def _create_front(spec: FrontEndSpec, scale: FeatureScale | None, variant: Any, stride: int) -> Any:
    if spec.mix.ndim != 3:
        raise InputError("The front end's mix must have the shape (bands, filters, channels).")
    bank = _bank_fields(spec.dc_pole, spec.sos, spec.n_channels)
    rows = (bank["bands"], spec.mix.shape[1])
    fir = np.zeros((*rows, 0)) if spec.fir is None else spec.fir
    flat = (spec.n_rows,)
    fields = {
        "bank": bank,
        "filters": rows[1],
        "mix": _floats("mix", spec.mix, (*rows, spec.n_channels)),
        "taps": fir.shape[-1],
        "fir": _floats("FIR", fir, (*rows, fir.shape[-1])),
        "bias": _floats("bias", spec.bias, rows),
        "activation": _choose("activation", spec.activation, _ACTIVATIONS),
        "leaky_slope": LEAKY_SLOPE,
        "pooling": _choose("pooling", spec.pooling, _POOLINGS),
        "least_variance": VARIANCE_RANGE[0],
        "greatest_variance": VARIANCE_RANGE[1],
        "hop": spec.hop,
        "frames_per_hop": spec.frames_per_hop,
        "frames_per_pool": spec.frames_per_pool,
        "pools": spec.pools,
        "centre": _floats("centre", scale.centre if scale else np.zeros(flat), flat),
        "gain": _floats("gain", scale.gain if scale else np.ones(flat), flat),
        "covariance_stride": stride,
    }
    front = _create(lib.rg_front_create, "rg_front_spec *", fields, variant)
    return ffi.gc(front, lib.rg_front_destroy)


def _create(create: Any, spec_type: str, fields: dict[str, Any], variant: Any) -> Any:
    try:
        created = create(ffi.new(spec_type, fields), variant)
    except OverflowError:
        created = None
    if not created:
        raise InputError(_OUT_OF_RANGE)
    return created
