"""The page's server, with the news and the requests in the test's hands."""

import asyncio
import http.client
import queue
import socket
from urllib.parse import urlsplit

import aiohttp
import pytest

from hil import HilError
from hil.core.rows import COLUMNS
from hil.ui.server import PageServer
from in_process import cli

SETUP = {"columns": list(COLUMNS), "followers": [1], "vehicle": 1}
UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
UPGRADE |= {"Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ=="}


@pytest.fixture
def server():
    asked = queue.SimpleQueue()
    page = PageServer(0, asked.put)
    page.asked, page.address = asked, urlsplit(page.url)
    page.socket_url = page.url.replace("/?", "/socket?")
    yield page
    page.close({"passed": True, "failures": []})


def row(time):
    return [time, 1, "active", float("nan"), *[1.0] * (len(COLUMNS) - 4)]


@pytest.mark.parametrize(("path", "success"), [("/", 200), ("/socket", 101)])
@pytest.mark.parametrize(
    ("query", "headers", "admitted"),
    [
        ("{query}", {}, True),
        ("{query}", {"Host": "localhost:{port}", "Origin": "http://localhost:{port}"}, True),
        ("", {}, False),
        ("token=", {}, False),
        ("{query}x", {}, False),
        ("token=%C3%A9%FF", {}, False),
        ("{query}", {"Host": "other.example:{port}"}, False),
        ("{query}", {"Host": "other.example", "Origin": "http://other.example"}, False),
        ("{query}", {"Origin": "http://other.example"}, False),
        ("{query}", {"Origin": "http://127.0.0.1:1"}, False),
        ("{query}", {"Origin": "null"}, False),
    ],
)
def test_who_is_admitted(server, path, success, query, headers, admitted):
    known = {"query": server.address.query, "port": server.address.port}
    headers = {name: text.format(**known) for name, text in headers.items()}
    connection = http.client.HTTPConnection("127.0.0.1", server.address.port, timeout=20)
    upgrade = UPGRADE if path == "/socket" else {}
    connection.request("GET", f"{path}?{query.format(**known)}", headers=headers | upgrade)
    response = connection.getresponse()
    assert response.status == (success if admitted else 403)
    if path == "/":
        assert "frame-ancestors 'none'" in response.headers["Content-Security-Policy"]
        assert server.address.query.removeprefix("token=") not in response.read().decode()
    connection.close()


def test_it_listens_on_loopback_alone_with_a_new_token_for_each_run(server):
    assert [host for host, _ in server._runner.addresses] == ["127.0.0.1"]
    other = PageServer(0, print)
    other.close({"passed": True, "failures": []})
    assert urlsplit(other.url).query != server.address.query


def test_a_busy_port_is_refused_before_the_run_begins(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(HilError, match="--ui-port"):
        cli("bench", "--ui-port", busy.getsockname()[1], "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_late_page_gets_the_last_minute_and_only_its_own_replies(server):
    server.publish({"setup": SETUP, "rows": [row(tick / 100) for tick in range(10_000)]})

    async def visit():
        async with aiohttp.ClientSession() as client:
            one, two = [await client.ws_connect(server.socket_url) for _ in range(2)]
            rows = (await one.receive_json())["rows"]
            await two.receive_json()
            for nonsense in ("", "[]", '{"id": 1, "action": 5}', '{"id": 1e999, "action": {}}'):
                await one.send_str(nonsense)
                assert "should be" in (await one.receive_json())["replies"][0]["error"]
            await two.send_json({"id": 7, "action": {"do": "stop"}, "end": "smuggled"})
            request = server.asked.get(timeout=20)
            assert request == {"id": request["id"], "action": {"do": "stop"}}
            server.publish({"replies": [{"id": request["id"], "time": 1.0}]})
            server.publish({"status": {"time": float("inf")}})
            assert await two.receive_json() == {"replies": [{"id": 7, "time": 1.0}]}
            assert await one.receive_json() == {"status": {"time": None}}
            return rows

    rows = asyncio.run(visit())
    assert (rows[0][0], rows[-1][0], len(rows), rows[0][3]) == (39.96, 99.96, 1501, None)


def test_a_page_that_does_not_read_is_dropped_and_delays_no_other(server):
    connection = http.client.HTTPConnection("127.0.0.1", server.address.port, timeout=20)
    connection.request("GET", f"/socket?{server.address.query}", headers=UPGRADE)
    stalled = connection.getresponse()

    async def visit():
        async with aiohttp.ClientSession() as client:
            page = await client.ws_connect(server.socket_url)
            await page.receive_json()
            assert len(server._pages) == 2
            for number in range(400):
                server.publish({"status": {"number": number, "padding": "x" * 100_000}})
                assert (await page.receive_json(timeout=20))["status"]["number"] == number
            assert len(server._pages) == 1

    asyncio.run(visit())
    stalled.close()
    connection.close()
