"""Who may do what."""

import base64
import binascii
import hmac
import ipaddress
import re
from dataclasses import dataclass, field
from typing import Literal

from tagwatch.errors import InputError

Right = Literal["ingest", "read", "operate", "engineer"]
_OPERATOR: tuple[Right, ...] = ("read", "operate", "ingest")
_ENGINEER: tuple[Right, ...] = (*_OPERATOR, "engineer")
_TOKEN = re.compile(r"[!-~]{8,}")


@dataclass(frozen=True)
class Access:
    """With no token at all, everyone is an operator and, unless `is_on_network`, an engineer."""

    ingest_token: str | None = field(default=None, repr=False)
    operator_token: str | None = field(default=None, repr=False)
    read_token: str | None = field(default=None, repr=False)
    allowed_hosts: tuple[str, ...] = ()
    engineer_token: str | None = field(default=None, repr=False)
    is_on_network: bool = False

    def __post_init__(self) -> None:
        tokens = [token for token, _ in self._grants()]
        if not all(map(_TOKEN.fullmatch, tokens)):
            raise InputError(
                "a token needs at least 8 ASCII characters and no spaces; try: openssl rand -hex 24"
            )
        if len(set(tokens)) < len(tokens):
            raise InputError("the tokens must differ, or one would do another's work")

    @property
    def is_open(self) -> bool:
        return not (self.ingest_token or self.operator_token or self.read_token or self.engineer_token)

    @property
    def engineering_shut(self) -> str | None:
        """If nobody has an engineer's rights: how to give them."""
        if self.engineer_token or (self.is_open and not self.is_on_network):
            return None
        return (
            "nobody may change assets, models or receivers here, since this worker has no engineer's token; "
            "set TAGWATCH_ENGINEER_TOKEN or TAGWATCH_ENGINEER_TOKEN_FILE, and restart it"
        )

    def rights(self, authorization: bytes) -> tuple[Right, ...]:
        if self.is_open:
            return _OPERATOR if self.is_on_network else _ENGINEER
        offered = _token_in(authorization)
        return next(
            (rights for token, rights in self._grants() if hmac.compare_digest(token.encode(), offered)), ()
        )

    def knows_host(self, host: str) -> bool:
        """False for a name that another site could have pointed at this address."""
        name = re.sub(r":\d*$", "", host).strip("[]").lower()
        return "." not in name or _address(name) is not None or name in map(str.lower, self.allowed_hosts)

    def _grants(self) -> list[tuple[str, tuple[Right, ...]]]:
        grants: list[tuple[str | None, tuple[Right, ...]]] = [
            (self.ingest_token, ("ingest",)),
            (self.read_token, ("read",)),
            (self.operator_token, _OPERATOR),
            (self.engineer_token, _ENGINEER),
        ]
        return [(token, rights) for token, rights in grants if token]


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host.lower() == "localhost" if address is None else address.is_loopback


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def _token_in(authorization: bytes) -> bytes:
    """Bearer is usual. InfluxDB clients say Token, and Kepware can only send a user and password."""
    scheme, _, credentials = authorization.partition(b" ")
    if scheme.lower() == b"basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except binascii.Error:
            return b""
    return credentials.strip() if scheme.lower() in (b"bearer", b"token") else b""
