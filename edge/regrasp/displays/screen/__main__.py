"""The screen's own process. `link.py` starts it, and describes its input and output."""

import asyncio
import contextlib
import json
import logging
import os
import sys
from pathlib import Path

from aiohttp import web

from regrasp.config.screen import ScreenConfig
from regrasp.console import warn
from regrasp.displays.screen.pairing import access_for, announce
from regrasp.displays.screen.server import Server
from regrasp.errors import RegraspError

_RETRY_S = 2.0
_LAST_SCENE_S = 0.3  # for the summary to reach the pages


async def _serve(config: ScreenConfig, state_dir: Path) -> None:
    access = access_for(config, state_dir)
    server = Server(config, access, _tell_the_loop)
    runner = web.AppRunner(server.application(), access_log=None, shutdown_timeout=0.05)
    await runner.setup()

    async def open_up() -> None:
        port = await _listen(runner, config)
        _tell_the_loop(str(port))
        announce(config.host, port, access.token, state_dir)

    opening = asyncio.create_task(open_up())
    await asyncio.to_thread(_read_scenes, asyncio.get_running_loop(), server)
    opening.cancel()
    await asyncio.sleep(_LAST_SCENE_S)
    await runner.cleanup()


async def _listen(runner: web.AppRunner, config: ScreenConfig) -> int:
    """Keep trying: at boot the network may not be up yet."""
    warned = False
    while True:
        site = web.TCPSite(runner, config.host, config.port)
        try:
            await site.start()
            return int(runner.addresses[0][1])
        except OSError as error:
            await site.stop()
            if not warned:
                warn(
                    f"the screen cannot listen on {config.host}, port {config.port}: "
                    f"{error.strerror}. Check host and port under [screen]. It keeps trying."
                )
        warned = True
        await asyncio.sleep(_RETRY_S)


def _read_scenes(loop: asyncio.AbstractEventLoop, server: Server) -> None:
    for line in sys.stdin:
        loop.call_soon_threadsafe(server.publish, line)


def _tell_the_loop(word: str) -> None:
    with contextlib.suppress(OSError):  # it has gone, and this process is about to follow
        os.write(sys.stdout.fileno(), f"{word}\n".encode())


def main() -> int:
    if sys.platform != "win32":  # the service's raised priority is for the control loop alone
        os.nice(max(0, -os.nice(0)))
    logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # or each bad request logs a traceback
    if not (first_line := sys.stdin.readline()):
        return 0
    settings = json.loads(first_line)
    try:
        asyncio.run(_serve(ScreenConfig(**settings["screen"]), Path(settings["state_dir"])))
    except (RegraspError, OSError) as error:
        warn(f"the screen cannot start: {error}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
