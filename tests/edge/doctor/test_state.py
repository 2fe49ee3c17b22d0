from regrasp.config import load_config
from regrasp.config.settings import write_settings
from regrasp.doctor import state
from support.device import write_config
from support.diary import Diary, days_ago, erase_page, pages_of


def test_the_database_is_checked_on_each_page_and_left_as_it_is(tmp_path):
    assert state.database(tmp_path).status == "ok" and not any(tmp_path.iterdir())
    with Diary(tmp_path) as diary:
        diary.session(days_ago(1), trials=2)
    assert state.database(tmp_path) == ("ok", "sound; sessions recorded: 1")
    sound = diary.path.read_bytes()
    for page in pages_of(diary.path):
        diary.path.write_bytes(sound)
        damaged = erase_page(diary.path, page)
        assert state.database(tmp_path).status == "failed" and diary.path.read_bytes() == damaged
    with Diary(tmp_path):
        status, message = state.database(tmp_path)
    assert status == "warning" and "sessions.damaged-1.sqlite" in message


def test_the_therapists_settings_are_shown(tmp_path):
    config = load_config(write_config(tmp_path, "board", "servo"))
    write_settings(config.state_dir, {"trials": 12})
    assert "trials is 12, where the config says 40" in state.settings(config).message
