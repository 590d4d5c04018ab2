"""Who may ask: the Host check and the token."""

import hmac
import ipaddress
import re
import socket
from base64 import b64decode
from dataclasses import dataclass, field

from monitord.base.secrets import read_secret
from monitord.settings.configuration import Setup
from monitord.settings.web import HttpSettings

TOKEN_VARIABLE = "MONITORD_HTTP_TOKEN"

_HOST_HEADER = re.compile(r"(?:\[([^]]+)]|([^:]+))(?::[0-9]*)?")


@dataclass(frozen=True)
class Access:
    host_names: frozenset[str]
    token: bytes | None = field(repr=False)

    def knows_host(self, header: str) -> bool:
        """A web page can point a name of its own at this host (DNS rebinding), but no address."""
        match = _HOST_HEADER.fullmatch(header)
        if not match:
            return False
        host = _plain(match[1] or match[2])
        return host in self.host_names or _is_address(host)

    def admits(self, authorization: str) -> bool:
        return self.token is None or hmac.compare_digest(_offered(authorization), self.token)


def read_access(setup: Setup) -> Access:
    """Raises InputError for a token that cannot be used. No message quotes it."""
    http, own_name = setup.settings.http or HttpSettings(), socket.gethostname()
    names = ["localhost", own_name, f"{own_name}.local", http.address()[0], *http.allowed_hosts]
    token = read_secret(setup.folder, http.token_file, TOKEN_VARIABLE)
    return Access(frozenset(map(_plain, names)), token.encode() if token else None)


def _offered(authorization: str) -> bytes:
    """Prometheus sends the token as a bearer. A browser sends it as the password of any user."""
    scheme, _, credentials = authorization.encode("latin-1", "replace").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    try:
        return b64decode(credentials).partition(b":")[2] if scheme.lower() == b"basic" else b""
    except ValueError:
        return b""


def _plain(host: str) -> str:
    return host.lower().removesuffix(".")


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
