"""Opening a session, with the security that was asked for and no less."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies as policies
from asyncua.crypto.uacrypto import x509_from_der
from cryptography.hazmat.primitives.serialization import Encoding

from tagwatch.collect.opcua.certificates import Certificates, application_uri, read_certificates, thumbprint
from tagwatch.collect.opcua.session import Session
from tagwatch.collect.source import Address, Login, SourceError, cause_of
from tagwatch.errors import InputError

_Mode = ua.MessageSecurityMode
_MODERN = (
    policies.SecurityPolicyAes256Sha256RsaPss,
    policies.SecurityPolicyAes128Sha256RsaOaep,
    policies.SecurityPolicyBasic256Sha256,
)
_DEPRECATED = (policies.SecurityPolicyBasic256, policies.SecurityPolicyBasic128Rsa15)
_SECURITY: dict[str, tuple[ua.MessageSecurityMode, tuple[Any, ...]]] = {
    "encrypt": (_Mode.SignAndEncrypt, _MODERN),
    "sign": (_Mode.Sign, _MODERN),
    "legacy": (_Mode.SignAndEncrypt, _DEPRECATED),
    "none": (_Mode.None_, (policies.SecurityPolicyNone,)),
}
"""By the word for `--security`. Policies come best first."""
_REQUEST_SECONDS = 30
_PROBE_SECONDS = 15
_SESSION_MS = 60_000
"""A server allows few sessions, and that of a collector which was killed must not linger."""
_CLOSE_SECONDS = 2

log = logging.getLogger(__name__)


class Connector:
    def __init__(self, address: Address, login: Login, security: str | None, folder: Path) -> None:
        if login.username and login.certificate:
            raise InputError("an OPC UA session has one user: give --username or --cert, not both")
        self._address = address
        self._login = login
        self._security = security
        self._certificates = Certificates(folder, login.trust)
        self._user = read_certificates(login.certificate)[0] if login.certificate else None
        self._namespaces: list[str] = []

    @asynccontextmanager
    async def session(self) -> AsyncIterator[Session]:
        """Any failure, within the block too, becomes a SourceError."""
        client = Client(str(self._address), timeout=_REQUEST_SECONDS, watchdog_intervall=_PROBE_SECONDS)
        client.name = client.description = "tagwatch collect"
        client.application_uri = client.product_uri = "urn:tagwatch:collect"
        client.session_timeout = _SESSION_MS
        doing = "Cannot reach"
        try:
            security = await self._secure(client, await client.connect_and_get_server_endpoints())
            await self._open(client)
            doing = "Lost"
            yield await Session.on(client, f"{self._address} with {security}", self._namespaces)
        except InputError as error:
            raise SourceError(str(error)) from None
        except (OSError, ua.UaError) as error:
            raise SourceError(f"{doing} {self._address}: {_cause(error)}.") from None
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(_CLOSE_SECONDS):
                    await client.disconnect()
            client.disconnect_socket()

    async def _secure(self, client: Client, endpoints: list[ua.EndpointDescription]) -> str:
        """Returns the security in words."""
        offers = {word: found for word in _SECURITY if (found := _best(word, endpoints))}
        # A server on this computer cannot be impersonated from the network, so needs no ceremony at first.
        is_first_local = self._address.is_local and not self._certificates.trusts_any
        is_anonymous = not (self._login.username or self._user)
        has_no_security = all(each.SecurityMode == _Mode.None_ for each in endpoints)
        word = self._security or (
            "none" if is_first_local and is_anonymous and has_no_security else "encrypt"
        )
        if word not in offers:
            others = " or ".join(f"--security {each}" for each in offers) or "nothing that tagwatch can use"
            raise SourceError(f"The server does not offer --security {word}. It offers {others}.")
        if word == "none":
            log.warning("The link to %s has no security: it can be read and forged.", self._address)
            return "no security"
        policy, endpoint = offers[word]
        server = x509_from_der(endpoint.ServerCertificate)
        if server is None:
            raise SourceError("The server shows no certificate.")
        if is_first_local:
            log.info(
                "Trusting this computer's server from now on: %s.",
                self._certificates.keep(server, trusted=True),
            )
        self._certificates.check(server, self._address.host)
        own = self._certificates.own()
        client.application_uri = application_uri(own)
        await client.set_security(
            policy,
            own.public_bytes(Encoding.DER),
            self._certificates.key_file,
            server_certificate=server.public_bytes(Encoding.DER),
            mode=endpoint.SecurityMode,
        )
        return f"{endpoint.SecurityMode.name}, {policy.URI.rpartition('#')[2]}"

    async def _open(self, client: Client) -> None:
        login = self._login
        if login.username:
            client.set_user(login.username)
            client.set_password(login.password or "")
        if self._user and login.key:
            client.user_certificate = self._user
            try:
                await client.load_private_key(login.key, extension="pem")
            except (ValueError, TypeError):
                raise InputError(
                    f"{login.key} is not a private key in PEM form, without a password."
                ) from None
        try:
            await client.connect()
        # Many servers just hang up on a certificate that they do not know. Others answer with a fault where
        # asyncua asserts that there is none.
        except (ConnectionError, AssertionError, ua.UaStatusCodeError) as error:
            cause, own = _cause(error) or "it opened no channel", self._certificates
            if cause.startswith(("BadIdentity", "BadUser")):
                raise SourceError(
                    f"The server refuses the user: {cause}. See --username and its password, or --cert."
                ) from None
            is_distrust = cause.startswith(("BadCertificate", "BadSecurity")) or not cause.startswith("Bad")
            if is_distrust and client.security_policy.Mode != _Mode.None_:
                raise SourceError(
                    f"The server refuses the collector: {cause}. Have it trust the certificate "
                    f"{own.own_file}, whose thumbprint is {thumbprint(own.own())}; "
                    "most servers now list it among their rejected ones."
                ) from None
            raise SourceError(f"The server refuses a session: {cause}.") from None


def _best(word: str, endpoints: list[ua.EndpointDescription]) -> tuple[Any, ua.EndpointDescription] | None:
    mode, choices = _SECURITY[word]
    for policy in choices:
        with suppress(ua.UaError):
            return policy, Client.find_endpoint(endpoints, mode, policy.URI)
    return None


def _cause(error: Exception) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        return str(ua.StatusCode(error.code).name)
    return cause_of(error)
