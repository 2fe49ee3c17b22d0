"""The streaming front end: a thin, checked wrapper around the C kernel in native/."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from regrasp._kernel import ffi, lib
from regrasp.decoding.alignment import Aligner
from regrasp.decoding.kernel import choose, default_variant, find_variant, variants
from regrasp.errors import InputError
from regrasp.model.spec import LEAKY_SLOPE, VARIANCE_RANGE, FeatureScale, FrontEndSpec

__all__ = ["FrontEnd", "default_variant", "filter_bank", "variants"]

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
_MOST_FEATURES = 2**26
_OUT_OF_RANGE = (
    "The front end's sizes are out of range. It takes 1 to 1,024 channels and filters per band, "
    "256 bands of 64 sections, 8,192 taps, a hop of 32,768 samples, and a window of up to 16,384 "
    "frames that is a whole number of hops, all within 256 MB. Train a smaller model."
)


class FrontEnd:
    """Turns a stream of samples into the features of its last window, once every hop.

    The results are the same to the bit however the stream is cut into chunks. NaN, infinity and
    anything beyond 1e7 µV is invalid, and the channel then holds its last value. An instance is
    for one thread at a time; the kernel runs without the GIL.

    Parameters
    ----------
    spec
        The filters, the mix and the timing.
    scale
        How features become int8. By default they are only rounded.
    variant
        One of `variants()`, by default `default_variant()`.
    covariance_stride
        The bands' covariances are taken over every so-many-th sample of a hop. 0 takes none.
    into
        A contiguous int8 array of `pools * rows` elements that receives each window's features,
        such as `Head.input`. By default the front end has its own.
    """

    def __init__(
        self,
        spec: FrontEndSpec,
        scale: FeatureScale | None = None,
        variant: str | None = None,
        covariance_stride: int = 0,
        into: NDArray[np.int8] | None = None,
    ) -> None:
        fields = _front_fields(spec, scale, covariance_stride)
        shape = (spec.pools, spec.n_rows)
        if not 0 < spec.pools * spec.n_rows <= _MOST_FEATURES:
            raise InputError(_OUT_OF_RANGE)
        levels = np.zeros(shape, np.int8) if into is None else into.reshape(shape)
        fields["quantised"] = ffi.from_buffer("int8_t[]", levels, require_writable=True)
        front = _create(lib.rg_front_create, "rg_front_spec *", fields, find_variant(variant))
        #: The kernel's object.
        self.handle = ffi.gc(front, lib.rg_front_destroy)
        self._mix_shape = spec.mix.shape
        self._channels = spec.n_channels
        #: The head's input, (pools, rows). The kernel overwrites it whenever `ready` is set.
        self.quantised = levels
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
        layout = (wide, *samples.strides, start, shape[1])
        outcome: int = lib.rg_front_feed(self.handle, _first_sample(samples), *layout)
        self.ready = outcome & _READY != 0
        self.usable = outcome & _USABLE != 0
        return outcome >> 2

    def features(self) -> NDArray[np.float32]:
        """A copy of the last full window's features, (pools, rows), oldest pool first."""
        features = np.empty(self.quantised.shape, np.float32)
        lib.rg_front_features(self.handle, ffi.from_buffer("float[]", features))
        return features

    def set_mix(self, mix: ArrayLike) -> None:
        """Replace the spatial mix by `mix`, (bands, filters, channels), from the next hop on."""
        lib.rg_front_set_mix(self.handle, _floats("mix", mix, self._mix_shape))

    def follow(self, aligner: Aligner) -> None:
        """Let the mix act on the bands as `aligner` whitens them, now and after each block."""
        if not lib.rg_front_follow(self.handle, aligner.handle):
            raise InputError("The alignment does not fit the front end. Train the model again.")
        self._aligner = aligner  # the kernel points to it

    def end_block(self, spoilt: bool = False, sustained: bool = False) -> None:
        """Between hops, give the aligner the signal that came since the last call.

        It is left out if it is `spoilt` or held an invalid sample. For `sustained`, see
        `Aligner.update`. A new whitener holds from the very next sample.
        """
        lib.rg_front_end_block(self.handle, spoilt, sustained)

    def restart(self) -> None:
        """Forget every sample, as after a gap. The mix stays."""
        lib.rg_front_restart(self.handle)
        self.ready, self.usable = False, True

    def take_statistics(self) -> tuple[NDArray[np.float64], int]:
        """What came since the last call, which should be made between hops.

        Returns the mean of y yᵀ of the filtered, unmixed signal, (bands, channels, channels), over
        every `covariance_stride`-th sample of each hop, and the number of invalid values.
        """
        covariance = np.empty((self._mix_shape[0], self._channels, self._channels))
        invalid = lib.rg_front_take_statistics(self.handle, ffi.from_buffer("double[]", covariance))
        return covariance, invalid


def filter_bank(
    dc_pole: float, sos: ArrayLike, samples: ArrayLike, variant: str | None = None
) -> NDArray[np.float32]:
    """Filter a whole signal from rest, with the kernel's DC blocker and bank.

    Parameters
    ----------
    dc_pole, sos
        As in `FrontEndSpec`.
    samples
        Microvolts, (channels, n).
    variant
        One of `variants()`, by default `default_variant()`.

    Returns
    -------
    The bands' signals, (bands, channels, n).
    """
    signal = np.asarray(samples)
    if signal.dtype not in _IS_WIDE:
        signal = signal.astype(np.float64)
    if signal.ndim != 2:
        raise InputError(f"Samples must have the shape (channels, n), not {signal.shape}.")
    fields = _bank_fields(dc_pole, sos, signal.shape[0])
    bank = _create(lib.rg_bank_create, "rg_bank_spec *", fields, find_variant(variant))
    with ffi.gc(bank, lib.rg_bank_destroy) as bank:
        out = np.empty((fields["bands"], *signal.shape), np.float32)
        layout = (_IS_WIDE[signal.dtype], *signal.strides, signal.shape[1])
        lib.rg_bank_filter(bank, _first_sample(signal), *layout, ffi.from_buffer("float[]", out))
    return out


def _first_sample(samples: NDArray[Any]) -> Any:
    """cffi takes only a contiguous array, and a single element is one wherever it lies."""
    return ffi.from_buffer(samples[:1, :1])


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


def _front_fields(spec: FrontEndSpec, scale: FeatureScale | None, stride: int) -> dict[str, Any]:
    if spec.mix.ndim != 3:
        raise InputError("The front end's mix must have the shape (bands, filters, channels).")
    bank = _bank_fields(spec.dc_pole, spec.sos, spec.n_channels)
    rows = (bank["bands"], spec.mix.shape[1])
    fir = np.zeros((*rows, 0)) if spec.fir is None else spec.fir
    flat = (spec.n_rows,)
    return {
        "bank": bank,
        "filters": rows[1],
        "mix": _floats("mix", spec.mix, (*rows, spec.n_channels)),
        "taps": fir.shape[-1],
        "fir": _floats("FIR", fir, (*rows, fir.shape[-1])),
        "bias": _floats("bias", spec.bias, rows),
        "activation": choose("activation", spec.activation, _ACTIVATIONS),
        "leaky_slope": LEAKY_SLOPE,
        "pooling": choose("pooling", spec.pooling, _POOLINGS),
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


def _create(create: Any, spec_type: str, fields: dict[str, Any], variant: Any) -> Any:
    try:
        created = create(ffi.new(spec_type, fields), variant)
    except OverflowError:
        created = None
    if not created:
        raise InputError(_OUT_OF_RANGE)
    return created
