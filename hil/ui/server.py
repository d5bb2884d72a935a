"""Serves the live page, from a thread of its own.

The page can move a car. So the server listens on loopback only, and answers only a request that
carries the run's token, names this host, and comes from no other site.
"""

import asyncio
import base64
import hashlib
import json
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib.resources import files
from itertools import count
from typing import Any

from aiohttp import WSMsgType, web

from hil.record.feed import Advisor, News
from hil.ui.history import History
from hil.ui.port import LOOPBACK, listen

_SCRIPTS = ("plots.js", "platoon.js", "panels.js", "page.js")
_LONGEST_REQUEST = 4096  # bytes
_MOST_BEHIND = 200  # messages, some seconds; a slower page is dropped, and connects again
_CLOSING_TIME = 0.5  # s for the pages to hear how the run ended

_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class PageServer:
    """A `hil.record.feed.Watcher`. It calls `ask` with {"id": …, "action": …} for each request
    of a page, and expects a reply with that `id` in the news."""

    def __init__(
        self, port: int, ask: Callable[[dict[str, Any]], None], advisor: Advisor | None = None
    ) -> None:
        self._advisor, self._advising = advisor, ThreadPoolExecutor(1)
        listener = listen(port)
        port = listener.getsockname()[1]
        self._ask, self._token = ask, secrets.token_urlsafe(24)
        self._hosts = {f"{name}:{port}" for name in (LOOPBACK, "localhost")}
        self.url = f"http://{LOOPBACK}:{port}/?token={self._token}"
        self._html, self._headers = _document()
        self._history = History()
        self._pages: set[asyncio.Queue[str | None]] = set()
        self._ids = count()
        self._askers: dict[int, tuple[asyncio.Queue[str | None], Any, dict[str, Any]]] = {}
        self._loop = asyncio.new_event_loop()
        self._loop.run_until_complete(self._start(listener))
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    @property
    def has_pages(self) -> bool:
        return bool(self._pages)

    def publish(self, news: News) -> None:
        self._loop.call_soon_threadsafe(self._spread, news)

    def close(self, summary: dict[str, Any]) -> None:
        self.publish({"end": {name: summary[name] for name in ("passed", "failures")}})
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result(2 * _CLOSING_TIME)
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def _start(self, listener: socket.socket) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: _Handler) -> web.StreamResponse:
            if problem := self._problem(request):
                raise web.HTTPForbidden(text=problem, headers=self._headers)
            return await handler(request)

        app = web.Application(middlewares=[guard], client_max_size=_LONGEST_REQUEST)
        app.add_routes([web.get("/", self._page), web.get("/socket", self._socket)])
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=_CLOSING_TIME)
        await self._runner.setup()
        await web.SockSite(self._runner, listener).start()

    async def _stop(self) -> None:
        for page in self._pages:
            page.put_nowait(None)
        await self._runner.cleanup()

    def _problem(self, request: web.Request) -> str | None:
        # Another host name is a site that has pointed its own name at this machine.
        host = request.headers.get("Host", "").lower()
        if host not in self._hosts:
            return "This page answers only to the address that hil printed."
        if request.headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
            return "Requests from other sites are refused."
        token = request.query.get("token", "").encode(errors="replace")
        if not secrets.compare_digest(token, self._token.encode()):
            return "The token is missing or wrong. Open the whole address that hil printed."
        return None

    async def _page(self, request: web.Request) -> web.Response:
        return web.Response(text=self._html, content_type="text/html", headers=self._headers)

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        link = web.WebSocketResponse(max_msg_size=_LONGEST_REQUEST, compress=False)
        await link.prepare(request)
        page: asyncio.Queue[str | None] = asyncio.Queue()
        page.put_nowait(_encode(self._history.everything()))
        self._pages.add(page)
        sending = asyncio.create_task(_send(page, link))
        try:
            async for message in link:
                if message.type is WSMsgType.TEXT:
                    self._request(page, message.data)
        finally:
            self._pages.discard(page)
            sending.cancel()
        return link

    def _request(self, page: "asyncio.Queue[str | None]", text: str) -> None:
        try:
            request = json.loads(text)
            theirs, action = int(request["id"]), dict(request["action"])
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            error = 'a request should be {"id": NUMBER, "action": {"do": …}}'
            self._tell(page, _encode({"replies": [{"id": None, "error": error}]}))
            return
        ours = next(self._ids)
        self._askers[ours] = page, theirs, action
        self._ask({"id": ours, "action": action})

    def _spread(self, news: News) -> None:
        if (shown := self._history.add(news)) and self._pages:
            text = _encode(shown)
            for page in list(self._pages):
                self._tell(page, text)
        for reply in news.get("replies", ()):
            if asker := self._askers.pop(reply["id"], None):
                page, theirs, action = asker
                self._tell(page, _encode({"replies": [reply | {"id": theirs}]}))
                if self._advisor and "error" not in reply:
                    self._advising.submit(self._advise, self._advisor, page, action)

    def _advise(self, advisor: Advisor, page: "asyncio.Queue[str | None]", action: News) -> None:
        """In another thread, because the analysis of a slow law must not hold up a stop."""
        try:
            doubts = advisor(action)
        except Exception as error:  # it runs the user's law
            doubts = [f"the stability of this change could not be analysed: {error}"]
        if doubts:
            self._loop.call_soon_threadsafe(self._tell, page, _encode({"warnings": doubts}))

    def _tell(self, page: "asyncio.Queue[str | None]", text: str) -> None:
        if page not in self._pages:
            return
        if page.qsize() < _MOST_BEHIND:
            page.put_nowait(text)
            return
        self._pages.remove(page)
        while not page.empty():
            page.get_nowait()
        page.put_nowait(None)


async def _send(page: "asyncio.Queue[str | None]", link: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while (text := await page.get()) is not None:
            await link.send_str(text)
        await link.close()


def _encode(news: News) -> str:
    return json.dumps(news, separators=(",", ":"), default=str)


def _document() -> tuple[str, dict[str, str]]:
    """The page as one file, and headers under which only its own script and style can run."""
    folder = files(__package__)
    script = "".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    style = (folder / "page.css").read_text("utf-8")
    html = (folder / "page.html").read_text("utf-8")
    html = html.replace("<style></style>", f"<style>{style}</style>")
    html = html.replace("<script></script>", f"<script>{script}</script>")
    policy = (
        f"default-src 'none'; script-src '{_digest(script)}'; style-src '{_digest(style)}'; "
        "connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; "
        "form-action 'none'"
    )
    return html, {
        "Content-Security-Policy": policy,
        "Referrer-Policy": "no-referrer",
        "Cache-Control": "no-store",
        "X-Content-Type-Options": "nosniff",
    }


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
