import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.errors import InputError
from regrasp.files.textfile import read_text


@given(
    lines=st.lists(st.text('abc ="µé€', max_size=20), max_size=5),
    encoding=st.sampled_from(
        ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    ),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_usual_encoding_gives_the_same_text(tmp_path, lines, encoding, ending):
    lines = ["# a first line in plain Latin letters, as such files have" * 4, *lines]
    (tmp_path / "a.txt").write_bytes(ending.join(lines).encode(encoding))
    assert read_text(tmp_path / "a.txt", 10_000) == "\n".join(lines)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (lambda path: path.mkdir(), "is a folder"),
        (os.mkfifo, "not an ordinary file"),
        (lambda path: path.write_bytes(b"a" * 101), "the limit for this kind of file is 100"),
        (lambda path: path.write_bytes(b"binary\0\0\x01 content"), "not a text file"),
    ],
)
def test_what_is_not_a_small_text_file_is_refused_by_name(tmp_path, make, cause):
    make(tmp_path / "a.txt")
    with pytest.raises(InputError, match=f"a.txt.*{cause}"):
        read_text(tmp_path / "a.txt", 100)


@pytest.mark.parametrize(
    ("encoding", "warned"), [("cp1251", True), ("utf-8", False), ("utf-16", False)]
)
def test_another_code_page_is_not_misread_in_silence(tmp_path, capsys, encoding, warned):
    (tmp_path / "a.txt").write_text("name = правая", encoding)
    read_text(tmp_path / "a.txt", 100)
    assert ("save it as UTF-8" in capsys.readouterr().err) == warned
