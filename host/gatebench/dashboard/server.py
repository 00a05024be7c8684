"""Serves the page, its socket and the recordings.

A page gets a frame, answers with a `beat`, and only then gets another. So a slow page piles nothing
up, and a frozen one is noticed. A browser slows a hidden tab's timers, but not its answers.

A command is `[call, arguments]`. With a number as a third item, a later frame's `answers` holds that
number and whether the command was carried out. If it was refused, `refusals` says why, to that page alone.
"""

import asyncio
import json
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.iostream import StreamClosedError
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler, StaticFileHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from ..errors import InputError
from .access import Access
from .history import SPANS_S
from .refusals import Refusal
from .viewer import Viewer

_PAGE = Path(__file__).with_name("page")
_FRAME_S = 0.1
_CHUNK_BYTES = 1 << 16
_LONGEST_MESSAGE_BYTES = 4096
_LOADING = object()  # what a page has of the black box while a new one is fetched
_TYPES = {".js": "text/javascript", ".css": "text/css"}  # Python's guess can be wrong on Windows.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


async def serve(
    station: Viewer,
    access: Access,
    port: int,
    ready: Callable[[str], None],
    ending: threading.Event,
    unvisited_s: float = math.inf,
) -> None:
    """Serve until `ending` is set, or until no page has been open for `unvisited_s`.

    `ready` is called with the page's address once the server listens.
    """
    try:
        sockets = bind_sockets(port, access.host)
    except (OSError, OverflowError, UnicodeError) as error:
        why = getattr(error, "strerror", error)
        raise InputError(
            f"cannot listen on {access.host} port {port}: {why}; see --host and --http-port"
        ) from error
    pages: set[_Socket] = set()
    application = Application(
        [
            (r"/", _Index),
            (r"/socket", _Socket),
            (r"/blackbox\.csv", _BlackBox),
            (r"/faults\.csv", _Faults),
            (r"/recordings/([^/]+)", _Download),
            # One script's import of another drops the query, so here the token is in the path.
            (r"/[^/]+/page/([\w-]+\.(?:js|css))", _Asset, {"path": _PAGE}),
        ],
        default_handler_class=_Missing,
        log_function=lambda _: None,  # Requests are not logged, since each holds the token.
        websocket_max_message_size=_LONGEST_MESSAGE_BYTES,
        station=station,
        access=access,
        pages=pages,
    )
    server = HTTPServer(application, max_body_size=_LONGEST_MESSAGE_BYTES)
    server.add_sockets(sockets)
    try:
        ready(access.url(sockets[0].getsockname()[1]))
        visited_at_s = time.monotonic()
        while not ending.is_set() and time.monotonic() - visited_at_s < unvisited_s:
            await asyncio.sleep(_FRAME_S)
            for page in [*pages]:
                visited_at_s = time.monotonic()
                page.send_frame_or_drop()
    finally:
        server.stop()
        for page in [*pages]:
            page.drop()
        await server.close_all_connections()


class _Guarded(RequestHandler):
    """The base of every handler. It refuses a request that `Access` does not allow."""

    @property
    def station(self) -> Viewer:
        station: Viewer = self.settings["station"]
        return station

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        headers = self.request.headers
        # A browser names the origin of every WebSocket, but not of a plain visit.
        origin = headers.get("Origin", "" if isinstance(self, WebSocketHandler) else None)
        token = self.get_query_argument("token", self.request.path[1:].partition("/")[0])
        if refusal := self.settings["access"].refusal(headers.get("Host", ""), origin, token):
            self.set_status(403)
            self.set_header("Content-Type", "text/plain")
            self.finish(refusal)


class _Missing(_Guarded):
    def get(self) -> None:
        raise HTTPError(404)


class _Index(_Guarded):
    def get(self) -> None:
        self.finish((_PAGE / "index.html").read_text("utf-8").replace("TOKEN", self.settings["access"].token))


class _Asset(_Guarded, StaticFileHandler):
    def get_content_type(self) -> str:
        return _TYPES[Path(self.path).suffix] + "; charset=utf-8"


class _Download(_Guarded):
    """Sends a recording."""

    async def get(self, name: str) -> None:
        """Read the file on another thread, since STOP arrives on this one."""
        path = self.station.recording(name)
        if not path or not await asyncio.to_thread(path.is_file):
            raise HTTPError(404)
        self.set_header("Content-Type", "text/csv")
        self.set_header("Content-Disposition", f'attachment; filename="{path.name}"')
        with await asyncio.to_thread(path.open, "rb") as file, suppress(StreamClosedError):
            while chunk := await asyncio.to_thread(file.read, _CHUNK_BYTES):
                self.write(chunk)
                await self.flush()


class _BlackBox(_Guarded):
    """Sends the newest black box, unless the link was to another fault's."""

    def get(self) -> None:
        box = self.station.watch.blackbox
        number = str(box.fault["number"]) if box and box.fault else None
        if not (box and box.fault) or self.get_query_argument("fault", number) != number:
            raise HTTPError(404)
        self.set_header("Content-Type", "text/csv")
        self.set_header("Content-Disposition", f'attachment; filename="fault-{box.fault["number"]:d}.csv"')
        self.finish(box.csv())


class _Faults(_Guarded):
    def get(self) -> None:
        self.set_header("Content-Type", "text/csv; charset=utf-8")
        self.set_header("Content-Disposition", 'attachment; filename="faults.csv"')
        self.finish(self.station.watch.faults_csv())


class _Socket(_Guarded, WebSocketHandler):
    """The WebSocket of one open page."""

    def open(self, *_: str, **__: str) -> None:
        self._watch = self.station.watch
        self._sent_ms = dict.fromkeys(SPANS_S, -1)
        self._heard_at_s: float | None = None  # None until the page has drawn itself and answered
        self._sent_box: object = None
        self._wants_frame = False
        self._answers: deque[tuple[int, bool]] = deque()  # filled by the station's worker
        self._refusals: dict[int, Refusal] = {}  # by ticket, each put here before its answer
        self._logged_failure = False
        self.set_nodelay(True)
        self.settings["pages"].add(self)
        self._send({"board": self._watch.describe()})

    def on_message(self, message: str | bytes) -> None:
        if self not in self.settings["pages"]:
            return  # This page was dropped, so its message is too old to act on.
        try:
            request = json.loads(message)
        except (ValueError, RecursionError):
            request = None
        match request:
            case ["beat", _]:
                self._wants_frame = True
            case ["stop", _]:
                self.station.stop()
            case [str(call), dict(arguments)]:
                self.station.submit(call, arguments)
            case [str(call), dict(arguments), int(ticket)]:
                refuse = partial(self._refusals.__setitem__, ticket)
                self.station.submit(
                    call, arguments, lambda done: self._answers.append((ticket, done)), refuse
                )
            case _:
                return self.drop()
        self._heard_at_s = time.monotonic()
        self.station.heard_from_page()

    def on_close(self) -> None:
        pages = self.settings["pages"]
        if self in pages:
            pages.remove(self)
            if self._heard_at_s and not any(page._heard_at_s for page in pages):
                self.station.last_page_closed()

    def drop(self) -> None:
        self.on_close()
        self.close()

    def send_frame_or_drop(self) -> None:
        """Send a frame if the page has asked for one. Drop it if it is silent or the device is new."""
        silent = self._heard_at_s and time.monotonic() - self._heard_at_s > self.station.patience_s
        if silent or self._watch is not self.station.watch:
            self.drop()
        elif self._wants_frame:
            self._wants_frame = False
            try:
                self._send(self._frame())
            except Exception:
                # The page still gets something to answer, so it keeps its link and its STOP, and goes stale.
                if not self._logged_failure:
                    logging.getLogger("gatebench").exception("the dashboard could not make a frame")
                self._logged_failure = True
                self._send({})

    def _frame(self) -> dict[str, Any]:
        # The answers are taken first, so that the rest of the frame is at least as new as they are.
        answers = [self._answers.popleft() for _ in range(len(self._answers))]
        columns = {span_s: self._watch.columns(span_s, ms) for span_s, ms in self._sent_ms.items()}
        self._sent_ms.update({span_s: new[-1].time_ms for span_s, new in columns.items() if new})
        frame = {**self._watch.report(), **self.station.report(), "columns": columns, "answers": answers}
        refused = [ticket for ticket, _ in answers if ticket in self._refusals]
        frame["refusals"] = {
            ticket: self._refusals.pop(ticket)._asdict() for ticket in dict.fromkeys(refused)
        }
        box, frame["blackbox_loads"] = self._watch.blackbox, self._watch.blackbox_loads
        if frame["blackbox_loads"]:
            self._sent_box = _LOADING
        elif box is not self._sent_box:
            self._sent_box, frame["blackbox"] = box, box and {**box._asdict(), "times_ms": box.times_ms()}
        return frame

    def _send(self, message: dict[str, Any]) -> None:
        with suppress(WebSocketClosedError):
            # A write that fails later has closed the socket, which `on_close` sees.
            self.write_message(json.dumps(message)).add_done_callback(
                lambda sent: sent.cancelled() or sent.exception()
            )
