"""Serves the dashboard from a thread of a script that has the device."""

import os
import sys
import threading
import webbrowser
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Self

from ..device.api import Bridge
from .access import Access
from .viewer import Viewer

_DESKTOP_VARIABLES = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")


class Dashboard:
    """A page that `serve_dashboard` is serving at `url`, until `close` or the end of a `with` block."""

    def __init__(self, url: str, resources: ExitStack) -> None:
        self.url = url
        self._resources = resources

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop serving. The connection stays open, and any switching goes on."""
        self._resources.close()


def serve_dashboard(
    gd: Bridge, *, host: str = "127.0.0.1", http_port: int = 0, browser: bool = False
) -> Dashboard:
    """Serve a page that can watch `gd` and STOP it, and do nothing else. With `browser`, open it too.

    After that STOP, `gd.stopped_by` is set, and `gd` refuses to arm or start until `gd.resume()`.
    An address that cannot be listened on raises `InputError`.
    """
    import asyncio  # This and the server are slow to import, and most programs need neither.

    from .server import serve

    access, ending = Access(host), threading.Event()
    address: Future[str] = Future()

    def run(viewer: Viewer) -> None:
        try:
            asyncio.run(serve(viewer, access, http_port, address.set_result, ending))
        except Exception as error:
            if address.done():
                raise
            address.set_exception(error)

    with ExitStack() as stack:
        thread = threading.Thread(target=run, args=[stack.enter_context(Viewer(gd))], daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(ending.set)
        url = address.result()
        if browser and has_browser():
            open_in_browser(url)
        return Dashboard(url, stack.pop_all())


def has_browser() -> bool:
    """Whether a graphical browser can be opened. With no desktop, `webbrowser` offers a text one."""
    desktop = sys.platform in ("darwin", "win32") or any(map(os.environ.get, _DESKTOP_VARIABLES))
    try:
        return desktop and bool(webbrowser.get())
    except webbrowser.Error:
        return False


def open_in_browser(url: str) -> None:
    """Open the page from a thread, since that can block until the browser is closed."""
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
