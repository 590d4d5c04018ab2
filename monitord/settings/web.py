"""The `[http]` table."""

import re

from msgspec import Struct

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+(?:%\w+)?)]|([\w.-]+)):([0-9]{1,5})", re.ASCII)
_HOST_NAME = re.compile(r"[\w.-]+", re.ASCII)
LARGEST_PORT = 65_535


class HttpSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    listen: str = "127.0.0.1:9780"
    allowed_hosts: tuple[str, ...] = ()
    token_file: str | None = None

    def __post_init__(self) -> None:
        self.address()
        for name in self.allowed_hosts:
            if not _HOST_NAME.fullmatch(name):
                raise ValueError(
                    f"allowed_hosts: {name!r} is not a host name; "
                    'write it like "rack-07.example.org", with no port, scheme or wildcard'
                )

    def address(self) -> tuple[str, int]:
        """The host and port of `listen`. Raises ValueError."""
        match = _ADDRESS.fullmatch(self.listen)
        if not match or int(match[3]) > LARGEST_PORT:
            raise ValueError(
                f"listen {self.listen!r} is not an address and a port; write it like "
                '"127.0.0.1:9780", "[::1]:9780", or "0.0.0.0:9780" for every interface'
            )
        return match[1] or match[2], int(match[3])
