import csv
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.errors import InputError
from regrasp_training.pages import Page, make_folder, new_figure, plot_text, to_png, write_csv


def tags_of(path):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, *dict(attributes)))
    parser.feed(path.read_text(encoding="utf-8"))
    return found


def page_with(text, path):
    page = Page(text)
    for add in (page.heading, page.paragraph, page.warning):
        add(text)
    page.facts([(text, text)])
    page.table([text], [[text]])
    page.picture(b"png", text)
    page.save(path)
    return path


@given(st.lists(st.sampled_from(["<b>", "</td>", '" x="', "'", "&", "<!--", "\udc80", "é"])))
def test_text_never_becomes_markup(tmp_path, pieces):
    plain = tags_of(page_with("plain", tmp_path / "plain.html"))
    assert tags_of(page_with("".join(pieces), tmp_path / "odd.html")) == plain


def test_csv_defuses_formulas_and_keeps_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", ["=a"], [["+1", " @b", "-c", -0.5, None, 'Zoë, "Z"']])
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["'=a"], ["'+1", "' @b", "'-c", "-0.5", "", 'Zoë, "Z"']]


@pytest.mark.filterwarnings("error")
def test_a_plot_takes_any_label():
    figure = new_figure(2, 2)
    for label in (r"$\nonsense$", "_hidden", "左手"):
        figure.gca().plot([0], label=plot_text(label))
    assert len(figure.legend().get_texts()) == 3
    assert to_png(figure).startswith(b"\x89PNG")


def test_a_file_is_no_output_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="it is a file"):
        make_folder(tmp_path / "taken")
