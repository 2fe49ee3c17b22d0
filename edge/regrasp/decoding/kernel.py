"""The compiled kernel, and the choice among its variants."""

import importlib.util
import os
from collections.abc import Callable
from typing import Any

from regrasp._kernel import __file__ as _LIBRARY
from regrasp._kernel import ffi, lib
from regrasp.errors import InputError


def variants() -> tuple[str, ...]:
    """The kernel's variants that this processor runs, best first."""
    return tuple(_variants())


def default_variant() -> str:
    """The best variant, unless the environment's REGRASP_KERNEL names another."""
    name = os.environ.get("REGRASP_KERNEL") or variants()[0]
    choose("variant (see REGRASP_KERNEL)", name, _variants())
    return name


def find_variant(name: str | None) -> Any:
    """The kernel's handle for the variant `name`, or for the default one."""
    return choose("variant", name or default_variant(), _variants())


def choose(what: str, name: str, choices: dict[str, Any]) -> Any:
    """`choices[name]`, or an InputError that says which kinds of `what` there are."""
    if name not in choices:
        raise InputError(f"The kernel has no {what} {name!r} here. It has {', '.join(choices)}.")
    return choices[name]


def load_push() -> Callable[..., Any]:
    """The function of native/python/push.c, whose module shares the kernel's file."""
    spec = importlib.util.spec_from_file_location("regrasp._push", _LIBRARY)
    assert spec is not None
    push: Callable[..., Any] = importlib.util.module_from_spec(spec).push
    return push


def _variants() -> dict[str, Any]:
    found: dict[str, Any] = {}
    while variant := lib.rg_variant_at(len(found)):
        found[ffi.string(lib.rg_variant_name(variant)).decode()] = variant
    return found
