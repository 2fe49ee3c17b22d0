"""`regrasp export`: a model's float network as ONNX, or its int8 head as TFLite."""

import argparse
from pathlib import Path

from regrasp.console import note, print_json
from regrasp.errors import InputError
from regrasp.files.atomic import write_atomically

EXAMPLE = "regrasp export p01.regrasp --out p01.onnx"

_CONTENTS = {
    ".onnx": "the float network, from band-filtered microvolts to logits",
    ".tflite": "the int8 head, from the front end's features to logits",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL", help="a .regrasp file")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="; ".join(f"FILE{suffix} gets {content}" for suffix, content in _CONTENTS.items()),
    )
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(args: argparse.Namespace) -> int:
    from regrasp.decoding.self_test import self_test
    from regrasp.model.file import load_model

    out: Path = args.out
    _check_destination(out, args.model)
    model, suffix = load_model(args.model), out.suffix.lower()
    if suffix == ".onnx":
        from regrasp_training.onnx_export import export_onnx

        content = export_onnx(model, str(args.model))
    else:
        self_test(model)
        content = model.head
    write_atomically(out, content)
    note(f"Wrote {out}: {_CONTENTS[suffix]}.")
    if args.json:
        print_json({"file": str(out), "format": suffix[1:], "bytes": len(content)})
    return 0


def _check_destination(out: Path, model: Path) -> None:
    if out.suffix.lower() not in _CONTENTS:
        raise InputError(f"cannot tell a format from {out}. End the name in .onnx or .tflite.")
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file's name.")
    if not out.parent.is_dir():
        raise InputError(f"the folder {out.parent} does not exist. Make it, or change --out.")
    if out.exists() and model.exists() and out.samefile(model):
        raise InputError(f"{out} is the model itself. Give --out another name.")
