"""Decides who may reach the page, which matters because any web site can send requests to localhost."""

import hmac
import ipaddress
import re
import secrets
import socket

from ..errors import InputError

_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_LOOPBACK = {"localhost", "127.0.0.1", "::1"}
# The addresses that listen everywhere, each with the one by which this machine reaches it.
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Access:
    """The address that the server listens on, and this launch's secret token."""

    def __init__(self, host: str) -> None:
        if not host.strip():  # A socket would take an empty name to mean every address.
            raise InputError("the dashboard's host must be an address or a host name")
        self.token = secrets.token_urlsafe(24)
        self.host = host.lower()

    @property
    def loopback_only(self) -> bool:
        address = _address(self.host)
        return address.is_loopback if address else self.host == "localhost"

    def url(self, port: int) -> str:
        host = _EVERY_ADDRESS.get(self.host, self.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/?token={self.token}"

    def refusal(self, host: str, origin: str | None, token: str) -> str | None:
        """Return why a request with these headers and this token is refused, or None to allow it."""
        if not self._is_ours(host.lower()):
            return "This server does not go by that host name."
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            return "Requests from other sites are refused."
        if not hmac.compare_digest(token.encode(), self.token.encode()):
            return "Open the address that gatebench printed. Its token is new at each launch."
        return None

    def _is_ours(self, host_header: str) -> bool:
        """Whether a Host header names this machine, on any port.

        Only known names pass, because a stranger's DNS can point any name at this machine.
        """
        match = _HOST_HEADER.fullmatch(host_header)
        if not match:
            return False
        name = match[1] or match[2]
        if self.host in _EVERY_ADDRESS and (_address(name) or name == socket.gethostname().lower()):
            return True
        return name == self.host or name in _LOOPBACK


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
