import os
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from regrasp.config import load_config
from regrasp.config.editing import Draft, with_value
from regrasp.errors import InputError

SHIPPED = (Path(__file__).parents[3] / "board_configs/cyton-daisy.toml").read_text()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "rig.toml").write_text(SHIPPED)
    return tmp_path / "rig.toml"


def test_only_the_values_change_and_the_file_keeps_its_mode_owner_and_link(path, tmp_path):
    path.chmod(0o640)
    group = 12345 if os.geteuid() == 0 else os.getegid()
    os.chown(path, -1, group)
    (link := tmp_path / "link.toml").symlink_to(path)
    draft = Draft(link)
    draft.change({("subject",): "p7", ("exoskeleton", "servo", 1, "closed"): 2000.0})
    path.write_text(SHIPPED + "# added meanwhile\n")
    assert draft.save() and not draft.save()
    wanted = SHIPPED.replace('"p01" ', '"p7"  ').replace("closed = 1900", "closed = 2000")
    assert path.read_text() == wanted + "# added meanwhile\n"
    assert (path.stat().st_mode & 0o777, path.stat().st_gid) == (0o640, group)
    assert link.is_symlink() and len(list(tmp_path.iterdir())) == 2


def test_a_change_that_would_not_load_is_not_kept(path):
    draft = Draft(path)
    with pytest.raises(InputError, match="must differ"):
        draft.change({("exoskeleton", "servo", 0, "closed"): 1700})
    assert not draft.save() and path.read_text() == SHIPPED


def test_a_file_from_notepad(path):
    path.write_text(SHIPPED.rstrip(), encoding="utf-16", newline="\r\n")
    draft = Draft(path)
    draft.change({("screen", "side"): "left", ("board", "channels"): ["C3", "C4"]})
    draft.save()
    config = load_config(path)
    assert (config.screen.side, config.board.channels) == ("left", ("C3", "C4"))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ('x = 1\n[a]\n"b"="#" # why', 'x = 1\n[a]\n"b"=5   # why\n'),
        ("a.b = 1\n", "a.b = 5\n"),
        ("[ a ] # heading\nc = 1\n", "[ a ] # heading\nb = 5\nc = 1\n"),
        ("x = '''\n[a]\nb = 1\n'''\n", "x = '''\n[a]\nb = 1\n'''\n\n[a]\nb = 5\n"),
        ("[a]\nb = [\n  [1],\n]  # end\n", "[a]\nb = 5 # end\n"),
    ],
)
def test_other_layouts(before, after):
    assert with_value(before, ("a", "b"), 5) == after


def test_an_inline_table_is_refused(path):
    path.write_text('screen = { side = "left" }\n' + SHIPPED.partition("[screen]")[0])
    for key in ("side", "host"):
        with pytest.raises(InputError, match=rf"cannot set {key} .*\[heading\]"):
            Draft(path).change({("screen", key): "right"})


@given(st.text())
def test_any_text_stays_one_value(text):
    edited = tomllib.loads(with_value(SHIPPED, ("subject",), text))
    assert edited == tomllib.loads(SHIPPED) | {"subject": text}
