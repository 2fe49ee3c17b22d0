"""Files for people to open: self-contained HTML pages, and CSV that is safe in a spreadsheet."""

import base64
import csv
import io
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from markupsafe import Markup

from regrasp.console import printable
from regrasp.errors import InputError
from regrasp.files.atomic import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc; break-after: avoid; }
.table { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .75rem; border-bottom: 1px solid #ddd; text-align: right; }
th:first-child, td:first-child { text-align: left; }
figure { margin: 1.5rem 0; break-inside: avoid; }
figcaption { color: #444; font-size: .9rem; }
img { max-width: 100%; }
dt { font-weight: 600; }
.warning { border-left: .3rem solid #b45309; background: #fef3c7; padding: .5rem 1rem; }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_FORMULA_STARTS = ("=", "+", "-", "@")


def tag(name: str, /, *content: object, **attributes: object) -> Markup:
    """An element. Its attributes and any content but Markup are escaped. `class_` is `class`."""
    pairs = _join(
        Markup(' {}="{}"').format(key.rstrip("_"), _text(value))
        for key, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(name, pairs, _join(content))


class Page:
    """An HTML page that loads nothing and runs nothing. Every method escapes its text."""

    def __init__(self, title: str, style: str = "") -> None:
        self._title, self._style = title, style
        self._parts: list[str] = [tag("h1", title)]

    def add(self, markup: Markup) -> None:
        self._parts.append(markup)

    def heading(self, text: str) -> None:
        self._parts.append(tag("h2", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(tag("p", text))

    def warning(self, text: str) -> None:
        self._parts.append(tag("p", text, class_="warning"))

    def facts(self, facts: Iterable[tuple[str, object]]) -> None:
        self._parts.append(
            tag("dl", *(tag("dt", name) + tag("dd", value) for name, value in facts))
        )

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
        body = Markup("\n").join(tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
        self._parts.append(tag("div", tag("table", head, tag("tbody", body)), class_="table"))

    def picture(self, png: bytes, caption: str) -> None:
        source = "data:image/png;base64," + base64.b64encode(png).decode("ascii")
        image = Markup('<img alt="{}" src="{}">').format(_text(caption), source)
        self._parts.append(tag("figure", image, tag("figcaption", caption)))

    def save(self, path: Path) -> None:
        lines = [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            tag("title", self._title),
            f"<style>{_STYLE}{self._style}</style>\n</head>\n<body>",
            *self._parts,
            "</body>\n</html>\n",
        ]
        write_atomically(path, "\n".join(lines).encode())


def new_figure(width: float, height: float) -> "Figure":
    """A figure of that size in inches, with no window and no global state."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def plot_text(text: str) -> str:
    """A user's text as a plot's label: Matplotlib would read $...$ as mathematics."""
    shown = printable(text if len(text) <= 40 else text[:39] + "…").replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown  # legends skip labels that start so


def to_png(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes; the page's tables have it.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(picture, format="png")
    return picture.getvalue()


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write UTF-8 CSV in which no text can run as a formula. None is an empty cell."""
    text = io.StringIO()
    csv.writer(text).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    content = text.getvalue()
    # Excel needs the byte-order mark to read UTF-8; plain ASCII is spared it.
    write_atomically(path, content.encode("ascii" if content.isascii() else "utf-8-sig"))


def make_folder(folder: Path) -> None:
    """Make an output folder before the work starts, so that a bad path costs no time."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(
            f"{folder}: cannot be the output folder: {cause}. Give --out another path."
        ) from error


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def _join(parts: Iterable[object]) -> Markup:
    return Markup().join(map(_text, parts))


def _text(part: object) -> str:
    return part if isinstance(part, Markup) else printable(str(part))
