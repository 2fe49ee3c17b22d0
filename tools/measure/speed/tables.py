"""The benchmark's results as Markdown."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

_PEERS = {"onnx": "sosfilt + ONNX Runtime", "numpy": "NumPy + SciPy", "torch": "PyTorch"}
_FORMS = {
    "plain": "plain layers",
    "fast": "fast form, the same input",
    "thinned": "fast form, every third sample (as training runs)",
}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    cells = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def report(results: dict[str, Any]) -> str:
    sections: dict[str, tuple[str, Callable[[Any], str]]] = {
        "machine": ("Machine", _machine),
        "model_cold": ("µs per decision of this model, with cold caches", _model),
        "model": ("µs per decision of this model, with warm caches", _model),
        "headline": (
            "µs per decision: 22 channels, 250 Hz, 4 s window, pushes of a hop",
            _headline,
        ),
        "sizes": (
            "µs per decision at every size, with cold caches: mean / 99th percentile",
            _sizes,
        ),
        "limit": ("The bare kernel beside the core's peak", _limit),
        "scaling": ("Growth of FBCNet's cost", _scaling),
        "training": ("ms per training step of FBCNet: 16 windows of 4 s, 22 channels", _training),
    }
    return "\n\n".join(
        f"## {title}\n\n{write(results[part])}"
        for part, (title, write) in sections.items()
        if part in results
    )


def _machine(facts: dict[str, Any]) -> str:
    return "; ".join(f"{name} {value}" for name, value in facts.items())


def _figures(timing: dict[str, float], unit: float = 1) -> list[str]:
    return [f"{timing[name] / unit:,.0f}" for name in ("median", "p99", "mean")]


def _ratio(slow: dict[str, float], fast: dict[str, float], name: str = "median") -> str:
    return f"{slow[name] / fast[name]:.1f}×"


def _model(timings: dict[str, Any]) -> str:
    rows = ([push, *_figures(timing)] for push, timing in timings.items())
    return table(["push", "median", "99th", "mean"], rows)


def _headline(cases: list[dict[str, Any]]) -> str:
    header = ["decoder", "caches", "side", "median", "99th", "mean", "by mean", "by median"]
    rows = (
        [
            *(case["decoder"], "cold" if case["cold"] else "warm", title, *_figures(case[side])),
            *(_ratio(case[side], case["regrasp"], name) for name in ("mean", "median")),
        ]
        for case in cases
        for side, title in {"regrasp": "regrasp", **_PEERS}.items()
    )
    return table(header, rows)


def _sizes(cases: list[dict[str, Any]]) -> str:
    def cell(case: dict[str, Any], side: str) -> str:
        _, p99, mean = _figures(case[side])
        ratio = "" if side == "regrasp" else f" ({_ratio(case[side], case['regrasp'], 'mean')})"
        return f"{mean} / {p99}{ratio}"

    rows = (
        [
            case["decoder"],
            f"{case['channels']} at {case['rate']} Hz",
            f"{case['window_s']} s",
            case["push"],
            *(cell(case, side) for side in ("regrasp", *_PEERS)),
        ]
        for case in cases
    )
    return table(["decoder", "channels", "window", "push", "regrasp", *_PEERS.values()], rows)


def _limit(variants: list[dict[str, Any]]) -> str:
    shares = ["of peak", "in the best round"]
    header = ["decoder", "variant", "µs per hop", "GFLOP/s", "peak", *shares, "× unvectorised"]
    rows = (
        [
            row["decoder"],
            row["variant"],
            *(f"{row[name]:,.1f}" for name in ("us_per_hop", "gflops", "peak_gflops")),
            *(f"{row[name]:.0%}" for name in ("share_of_peak", "best_share_of_peak")),
            f"{row['times_unvectorised']:.1f}",
        ]
        for row in variants
    )
    return table(header, rows)


def _scaling(growth: dict[str, Any]) -> str:
    wide, long = growth["channels"], growth["time"]
    added = long["resident_bytes_added"]

    def row(change: str, work: float, ratios: dict[str, float], memory: str) -> list[str]:
        return [change, *(f"{x:.2f}×" for x in (work, ratios["median"], ratios["mean"])), memory]

    rows = [
        row("{} → {} channels".format(*wide["channels"]), wide["arithmetic"], wide, ""),
        row(
            "{:,} → {:,} hops".format(*long["hops"]),
            1,
            long,
            f"{added // 1024}" if added is not None else "",
        ),
    ]
    return table(["change", "arithmetic", "median", "mean", "kB of memory added"], rows)


def _training(timings: dict[str, Any]) -> str:
    rows = (
        [title, *_figures(timings[form], 1e3), _ratio(timings["plain"], timings[form])]
        for form, title in _FORMS.items()
    )
    return table(["form", "median", "99th", "mean", "speed-up"], rows)
