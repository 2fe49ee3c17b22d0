"""The web application: the page's files, a WebSocket of scenes, and the requests."""

import asyncio
import contextlib
import html
import string
import time
from collections.abc import Callable
from pathlib import Path

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from regrasp.config.screen import ScreenConfig
from regrasp.displays.screen.access import Access, Visit
from regrasp.displays.screen.wording import load_texts
from regrasp.therapy.status import Request

MOST_VIEWERS = 8
_PATIENCE_S = 5.0  # for a page to say that it has drawn a scene
_PAGE = Path(__file__).with_name("page")
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_REQUESTS = [request for request in Request if request is not Request.BUTTON]
_COOKIE = "regrasp-screen"
_COOKIE_S = 400 * 86_400  # the longest that browsers allow; each visit renews it
_HEADERS = {
    # Older Safari does not count a WebSocket as 'self'.
    "Content-Security-Policy": "default-src 'self'; connect-src 'self' ws:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Server:
    def __init__(
        self, config: ScreenConfig, access: Access, ask: Callable[[Request], None]
    ) -> None:
        self._access, self._ask = access, ask
        self._words = load_texts(config.language)["page"]
        self._page = _fill_page(config)
        self._files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _TYPES}
        self._scene = ""
        self._viewers: set[asyncio.Event] = set()

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._guard])
        application.router.add_get("/", self._index)
        application.router.add_get("/scenes", self._scenes)
        application.router.add_get("/{name}", self._file)
        application.router.add_post(f"/request/{{name:{'|'.join(_REQUESTS)}}}", self._request)
        return application

    def publish(self, scene: str) -> None:
        self._scene = scene
        for news in self._viewers:
            news.set()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        if refusal := self._access.refusal(_visit(request), time.monotonic()):
            text = self._words["pair"] if refusal == 401 else refusal.phrase
            response = web.Response(status=refusal, text=text)
            response.force_close()
        else:
            response = await handler(request)
        if not response.prepared:
            response.headers.update(_HEADERS)
        return response

    async def _index(self, request: web.Request) -> web.Response:
        response = web.Response(text=self._page, content_type="text/html")
        if token := self._access.token:
            response.set_cookie(_COOKIE, token, max_age=_COOKIE_S, httponly=True, samesite="Strict")
        return response

    async def _file(self, request: web.Request) -> web.Response:
        path = self._files.get(request.match_info["name"])
        if path is None:
            raise web.HTTPNotFound
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix])

    async def _request(self, request: web.Request) -> web.Response:
        self._ask(Request(request.match_info["name"]))
        return web.Response(status=204)

    async def _scenes(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._viewers) >= MOST_VIEWERS:
            raise web.HTTPTooManyRequests
        socket = web.WebSocketResponse(timeout=1, max_msg_size=16, compress=False)
        news = asyncio.Event()
        self._viewers.add(news)
        try:
            with contextlib.suppress(TimeoutError, ConnectionError):
                await socket.prepare(request)
                while await self._show_next(socket, news):
                    pass
        finally:
            self._viewers.remove(news)
        return socket

    async def _show_next(self, socket: web.WebSocketResponse, news: asyncio.Event) -> bool:
        """One scene is under way at a time, so a slow page skips scenes and never falls behind."""
        async with asyncio.timeout(_PATIENCE_S):
            await news.wait()
            news.clear()
            await socket.send_str(self._scene)
            return (await socket.receive()).type is WSMsgType.TEXT


def _visit(request: web.Request) -> Visit:
    headers = request.headers
    foreign = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")
    return Visit(
        request.method,
        request.path,
        headers.get("Host", ""),
        headers.get("Origin"),
        (request.query.get("token", ""), request.cookies.get(_COOKIE, "")),
        has_body=request.body_exists,
        embedded=foreign and headers.get("Sec-Fetch-Dest") != "document",
    )


def _fill_page(config: ScreenConfig) -> str:
    words = {
        **load_texts(config.language)["page"],
        "language": config.language,
        "side": config.side,
    }
    template = string.Template((_PAGE / "index.html").read_text(encoding="utf-8"))
    return template.substitute({key: html.escape(text) for key, text in words.items()})
