"""HTTP to a time-series store through influxdb-client: its address, login and certificates."""

import base64
import gzip
import logging
import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlencode

import msgspec
from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, NewConnectionError
from urllib3.exceptions import TimeoutError as Timeout
from urllib3.util.connection import is_connection_dropped

from monitord.base.errors import InputError, MonitordError
from monitord.base.secrets import read_secret
from monitord.settings.timeseries import InfluxSettings

TOKEN_VARIABLE = "MONITORD_INFLUXDB_TOKEN"
CONNECT_S = 5.0
LONGEST_QUOTE = 200


def _has_no_handler(record: logging.LogRecord) -> bool:
    return not logging.getLogger(record.name.partition(".")[0]).handlers


# On an error that is no JSON the client calls logging.debug(), which sets up a bare root logger:
# each of our lines would show twice. This handler forestalls that, and prints what Python would.
_last_resort = logging.StreamHandler()
_last_resort.setLevel(logging.WARNING)
_last_resort.addFilter(_has_no_handler)
logging.basicConfig(handlers=[_last_resort], format="%(message)s")


class UnreachableError(MonitordError):
    """No answer came."""


@dataclass(frozen=True)
class Answer:
    status: int
    body: bytes
    headers: Mapping[str, str]

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    @property
    def text(self) -> str:
        return self.body.decode(errors="replace")

    def json(self) -> dict[str, Any]:
        """Empty if the body is no JSON object."""
        try:
            return msgspec.json.decode(self.body, type=dict[str, Any])
        except (msgspec.DecodeError, UnicodeDecodeError):
            return {}


class Connection:
    def __init__(
        self, url: str, token: str | None = None, ca_file: Path | None = None, scheme: str = "Token"
    ) -> None:
        """`token` may be user:password. Raises InputError if the CA file cannot be used."""
        self.url = url.rstrip("/")
        self.timeout_s = 30.0
        self._token = token or ""
        self._login = _login(self._token, scheme)
        authority = _checked_certificates(ca_file) if ca_file else None
        self._client = InfluxDBClient(self.url, ssl_ca_cert=authority, connection_pool_maxsize=8)
        self._http = self._client.api_client  # the other APIs know only InfluxDB 2's routes
        self._kept: Any = None  # the connection that the last answer came on

    @classmethod
    def to_store(cls, settings: InfluxSettings, folder: Path, *, querying: bool = False) -> Self:
        token = read_secret(folder, settings.token_file, TOKEN_VARIABLE)
        ca_file = folder / os.path.expanduser(settings.ca_file) if settings.ca_file else None
        return cls((querying and settings.query_url) or settings.url, token, ca_file)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.close()
        if self._kept:
            self._kept.close()

    def keep_open(self) -> None:
        """So that `was_cut` can tell, even if the last answer closed its connection."""
        if self._kept and self._kept.sock is None:
            self.get("/ping")

    def was_cut(self) -> bool:
        """Whether the server has hung up since its last answer, without saying that it would."""
        return bool(self._kept and self._kept.sock and is_connection_dropped(self._kept))

    def get(self, path: str, **query: str) -> Answer:
        return self._request("GET", path, query, {}, None)

    def post_form(self, path: str, url_query: Mapping[str, str] = {}, /, **form: str) -> Answer:
        # With a charset, the client passes the body on as it is.
        kind = {"Content-Type": "application/x-www-form-urlencoded; charset=utf-8"}
        return self._request("POST", path, url_query, kind, urlencode(form).encode())

    def post_lines(self, path: str, query: Mapping[str, str], text: str) -> Answer:
        headers = {"Content-Type": "text/plain; charset=utf-8", "Content-Encoding": "gzip"}
        body = gzip.compress(text.encode(errors="replace"), compresslevel=3, mtime=0)
        return self._request("POST", path, query, headers, body)

    def quote(self, answer: Answer) -> str:
        """An answer's status and words for a message. A server may repeat the login in them."""
        said = answer.json()
        words = str(said.get("error") or said.get("message") or answer.text)
        for secret in (self._login.partition(" ")[2], self._token, self._token.partition(":")[2]):
            if secret:
                words = words.replace(secret, "…")
        words = " ".join(re.sub(r"</?\w+[^<>]*>", " ", words[:20_000]).split())
        if len(words) > LONGEST_QUOTE:
            words = f"{words[: LONGEST_QUOTE // 2]} … {words[-LONGEST_QUOTE // 2 :]}"
        return f"{answer.status} ({words})" if words else str(answer.status)

    def _request(
        self,
        method: str,
        path: str,
        query: Mapping[str, str],
        headers: dict[str, str],
        body: bytes | None,
    ) -> Answer:
        try:
            response = self._http.request(
                method,
                self.url + path,
                query_params=list(query.items()),
                headers=headers | ({"Authorization": self._login} if self._login else {}),
                body=body,
                redirect=False,  # the login is for this address alone
                _preload_content=False,
                _request_timeout=(min(CONNECT_S, self.timeout_s) * 1000, self.timeout_s * 1000),
            )
            self._kept = response.connection
            return Answer(response.status, response.data, response.headers)
        except ApiException as error:
            if error.status:
                return Answer(error.status, error.body or b"", error.headers or {})
            raise UnreachableError(f"{self.url}: {_tls_cause(str(error.reason))}") from None
        except (HTTPError, OSError) as error:
            raise UnreachableError(f"{self.url} {_cause(error)}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, NewConnectionError):
        reason = getattr(error.__cause__, "strerror", None) or "no connection"
        return f"cannot be reached ({reason}). Check the address, and that the server runs."
    if isinstance(error, Timeout):
        return "did not answer in time."
    return "broke the connection."


def _tls_cause(reason: str) -> str:
    if found := re.search(r"certificate verify failed: (.*?)\.? \(_ssl", reason):
        return f"its certificate is not trusted ({found[1]}). Give its authority as the CA file."
    return "the TLS handshake failed. Check that the server speaks https on this port."


def _login(token: str, scheme: str) -> str:
    if ":" in token:
        return f"Basic {base64.b64encode(token.encode()).decode()}"
    return token and f"{scheme} {token}"


def _checked_certificates(path: Path) -> str:
    try:
        ssl.create_default_context(cafile=path)
    except ssl.SSLError:
        raise InputError(f"the CA file {path} holds no certificate in PEM form") from None
    except OSError as error:
        raise InputError(f"the CA file {path} cannot be read: {error.strerror}") from None
    return str(path)
