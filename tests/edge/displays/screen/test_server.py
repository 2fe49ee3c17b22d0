"""The real application on loopback, with the token that another address would have."""

import asyncio
from unittest.mock import Mock

import aiohttp
import pytest
from aiohttp.test_utils import TestClient, TestServer

from regrasp.config.screen import ScreenConfig
from regrasp.displays.screen.access import Access
from regrasp.displays.screen.server import MOST_VIEWERS, Server
from regrasp.therapy.status import Request

TOKEN = "t" * 22


def visit(scenario, token=None):
    """Returns the requests that reached the control loop."""
    asked = []

    async def run():
        server = Server(ScreenConfig(), Access(token), asked.append)
        async with TestClient(TestServer(server.application(), host="127.0.0.1")) as client:
            client.session.headers["Origin"] = f"http://127.0.0.1:{client.port}"
            await scenario(client, server)
            server.publish("last")  # or an idle viewer's handler would outlast the test

    asyncio.run(run())
    return asked


def test_nothing_is_served_until_the_link_has_paired_the_browser():
    async def scenario(client, server):
        for path in ("/", "/?token=wrong", "/screen.js", "/scenes"):
            assert (await client.get(path)).status == 401
        for request in set(Request) - {Request.BUTTON}:
            assert (await client.post(f"/request/{request}")).status == 401
        page = await client.get(f"/?token={TOKEN}")
        assert "HttpOnly" in page.headers["Set-Cookie"] and "Strict" in page.headers["Set-Cookie"]
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
        assert (await client.get("/screen.js")).status == 200
        await client.ws_connect("/scenes")
        assert (await client.post("/request/pause")).status == 204

    assert visit(scenario, TOKEN) == [Request.PAUSE]


@pytest.mark.parametrize("asked", [Request.CALIBRATE, Request.CONTINUE, Request.SWITCH_OFF])
def test_the_rarer_requests_have_the_same_rules_of_origin_and_rate(asked, monkeypatch):
    monkeypatch.setattr("regrasp.displays.screen.server.time", Mock(monotonic=lambda: 0))

    async def scenario(client, server):
        path, elsewhere = f"/request/{asked}", {"Origin": "http://other.example"}
        assert (await client.post(path, headers=elsewhere)).status == 403
        assert (await client.post(path, data=b"closed=2500")).status == 413
        assert [(await client.post(path)).status for _ in range(7)] == [204] * 6 + [429]

    assert visit(scenario) == [asked] * 6


def test_no_request_takes_a_value():
    async def scenario(client, server):
        for path in ("/request/button", "/request/position", "/request/start/1"):
            assert (await client.post(path)).status == 404
        assert (await client.get("/request/start")).status == 405
        assert (await client.get("/..%2Fserver.py")).status == 404
        assert (await client.post("/request/start", json={"closure": 1})).status == 413
        assert (await client.post("/request/start", data=b"x", chunked=True)).status == 413
        assert (await client.post("/request/stop", headers={"Cookie": "x" * 10_000})).status == 400

    assert visit(scenario) == []


def test_another_site_cannot_watch():
    async def scenario(client, server):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await client.ws_connect("/scenes", origin="http://other.example")
        embedded = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}
        assert (await client.get("/", headers=embedded)).status == 403

    visit(scenario)


def test_a_slow_page_skips_to_the_newest_scene_and_holds_up_no_other():
    async def scenario(client, server):
        server.publish("from before they came")
        slow, quick = await client.ws_connect("/scenes"), await client.ws_connect("/scenes")
        for scene in map(str, range(20)):
            server.publish(scene)
            assert await quick.receive_str() == scene
            await quick.send_str("drawn")
        assert await slow.receive_str() == "0"
        await slow.send_str("drawn")
        assert await slow.receive_str() == "19"

    visit(scenario)


def test_a_full_house_and_an_oversized_message_leave_stop_working():
    async def scenario(client, server):
        viewers = [await client.ws_connect("/scenes") for _ in range(MOST_VIEWERS)]
        with pytest.raises(aiohttp.WSServerHandshakeError, match="429"):
            await client.ws_connect("/scenes")
        server.publish("scene")
        await viewers[0].receive_str()
        await viewers[0].send_str("x" * 1000)
        assert (await viewers[0].receive()).data == aiohttp.WSCloseCode.MESSAGE_TOO_BIG
        assert (await client.post("/request/stop")).status == 204

    assert visit(scenario) == [Request.STOP]
