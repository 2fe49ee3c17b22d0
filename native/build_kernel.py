"""How cffi builds the kernel as `regrasp._kernel`. setup.py runs this, from the project's root.

Every variant is compiled everywhere and is empty on other processors, so nothing here depends on
the machine that builds.
"""

import re
import sys
from pathlib import Path

from cffi import FFI

NATIVE = Path("native")
# Without contraction, a variant's results do not depend on the compiler's choices.
FLAGS = ["/std:c11"] if sys.platform == "win32" else ["-std=gnu11", "-O3", "-ffp-contract=off"]


def _files(*patterns: str) -> list[str]:
    return sorted(path.as_posix() for pattern in patterns for path in NATIVE.glob(pattern))


builder = FFI()
builder.cdef(re.sub(r"(?m)^#.*$", "", (NATIVE / "regrasp.h").read_text(encoding="utf-8")))
builder.set_source(
    "regrasp._kernel",
    '#include "regrasp.h"',
    sources=_files("*.c", "variants/*.c", "python/*.c"),
    depends=_files("*.h", "stages/*.h"),
    include_dirs=[str(NATIVE)],
    extra_compile_args=FLAGS,
    libraries=[] if sys.platform == "win32" else ["m"],
)
