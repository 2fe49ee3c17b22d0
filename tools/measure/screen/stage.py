"""The real page and server in Chromium, with the scenes and the clock in the caller's hands."""

import asyncio
import contextlib
import json
import threading
from collections.abc import Coroutine, Iterator
from dataclasses import asdict
from typing import Any

from aiohttp import web
from playwright.sync_api import Browser, Page

from regrasp.config.screen import ScreenConfig
from regrasp.displays.screen.access import Access
from regrasp.displays.screen.director import Director
from regrasp.displays.screen.server import Server
from regrasp.displays.screen.wording import Texts, load_texts
from regrasp.therapy.status import Request, Status

SIZES = {"phone": (360, 640), "sideways": (740, 360), "tablet": (1024, 768)}
_SOCKET = "WebSocket = class { constructor() { window.line = this } send() {} close() {} }"


class Stage:
    def __init__(self, page: Page, texts: Texts, asked: list[Request]) -> None:
        self.page, self.asked, self._texts = page, asked, texts
        self._scene = ""

    def resize(self, size: str) -> None:
        width, height = SIZES[size]
        self.page.set_viewport_size({"width": width, "height": height})

    def show(self, status: Status) -> None:
        self._scene = json.dumps(asdict(Director(self._texts).scene(status, 0)))
        self.page.evaluate("data => line.onmessage({ data })", self._scene)

    def settle(self) -> None:
        """Let new buttons wake up, in less time than the page takes to miss the device."""
        self.page.evaluate("data => line.onmessage({ data })", self._scene)
        self.page.clock.run_for(750)


@contextlib.contextmanager
def open_stage(browser: Browser, **settings: Any) -> Iterator[Stage]:
    asked: list[Request] = []
    config, loop = ScreenConfig(**settings), asyncio.new_event_loop()
    runner = web.AppRunner(Server(config, Access(), asked.append).application())
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    def call(work: Coroutine[None, None, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, loop).result()

    async def listen() -> None:
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()

    try:
        call(listen())
        with browser.new_context(has_touch=True) as context:
            page = context.new_page()
            page.clock.install(time=0)
            page.clock.pause_at(3600)
            page.add_init_script(_SOCKET)
            page.goto(f"http://127.0.0.1:{runner.addresses[0][1]}/")
            yield Stage(page, load_texts(config.language), asked)
    finally:
        call(runner.cleanup())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
