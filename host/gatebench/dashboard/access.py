"""Who may reach the page. It switches high voltage, and any web site can send requests to localhost."""

import hmac
import ipaddress
import re
import secrets
import socket

_HOST_HEADER = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_LOOPBACK = {"localhost", "127.0.0.1", "::1"}
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # and how this machine reaches each


class Access:
    def __init__(self, host: str) -> None:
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
        if not self._is_ours(host.lower()):
            return "This server does not go by that host name."
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            return "Requests from other sites are refused."
        if not hmac.compare_digest(token.encode(), self.token.encode()):
            return "Open the address that gatebench printed. Its token is new at each launch."
        return None

    def _is_ours(self, host_header: str) -> bool:
        """A stranger's DNS can point a name at this machine, so only known names pass. Any port does."""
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
