import signal
import socket
import subprocess
import sys
import urllib.request

from regrasp.cli import main
from regrasp.config import load_config
from regrasp.config.screen import ScreenConfig
from regrasp.displays.screen.link import Inbox, open_screen
from regrasp.notice import Notice
from regrasp.service.loop import open_loop
from regrasp.therapy.status import Phase, Request, Status
from regrasp_training.demo.device import write_config
from support.waiting import until


def drain(inbox, now):
    return list(iter(lambda: inbox.take(now), None))


def test_a_stop_overtakes_a_full_inbox_and_cancels_it():
    inbox = Inbox()
    for request in [Request.START] * 50 + [Request.STOP] + [Request.PAUSE] * 50:
        inbox.put(request, 0)
    assert drain(inbox, 0) == [Request.STOP, *[Request.PAUSE] * 3]


def test_a_start_that_waited_is_dropped_but_a_stop_is_not():
    inbox = Inbox()
    for request in (Request.STOP, Request.ACKNOWLEDGE, Request.START):
        inbox.put(request, 0)
    assert drain(inbox, 5) == [Request.STOP]


def test_the_control_loop_loads_no_server_library():
    code = "import sys, regrasp.service.serve; print({'aiohttp', 'segno'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"set()\n"


def test_without_its_extra_the_screen_is_a_warning_and_no_button(tmp_path, monkeypatch, capsys):
    config = load_config(write_config(tmp_path, "[screen]\nenabled = true\nport = 0"))
    assert config.has_button
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with open_loop(config, []):
        assert "the 'screen' extra" in capsys.readouterr().err and not config.has_button
    assert main(["demo", "--screen"]) == 1 and "'screen' extra" in capsys.readouterr().err


def test_a_busy_port_is_waited_for_and_a_frozen_server_holds_nothing_up(tmp_path, capfd):
    said = []

    def heard(words):
        said.append(capfd.readouterr().err)
        return words in "".join(said)

    with socket.create_server(("127.0.0.1", 0)) as squatter:
        port = squatter.getsockname()[1]
        with open_screen(ScreenConfig(port=port), tmp_path, bool) as screen:
            until(lambda: heard("cannot listen"))
            squatter.close()
            until(lambda: heard(f"open http://127.0.0.1:{port}/"))
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert direct.open(f"http://127.0.0.1:{port}/").status == 200

            screen.server.send_signal(signal.SIGSTOP)
            more_than_a_pipe_holds = Notice("error", "x" * 200_000)
            for _ in range(10_000):  # were these to wait for the server, they would for ever
                screen.show(Status(Phase.FAULT, "cued", "right", fault=more_than_a_pipe_holds))
                assert screen.request() is None
    until(lambda: screen.server.poll() is not None)
