"""All that touches Apprise. It runs in a process of its own, which `sending.py` starts.

What Apprise logs or raises may quote a URL's secrets or a server's reply, so none of it is passed on.
"""

import logging
import os
import re
import smtplib
import socket
import ssl
import sys
from http import HTTPStatus
from typing import Any

import msgspec

from tagwatch.errors import InputError
from tagwatch.notify import allowed
from tagwatch.notify.message import Form, Message

_TIMEOUT_SECONDS = 15.0
_RETRIES_FOR_SEVERAL = 2
_SHOW_TEXT_AS_IT_IS = re.compile(r"(mailto|json|form|xml|mqtt|amqp)s?|r?syslog")
_LEFT_OUT = "one of the addresses, numbers or channels to send to is not well formed"
_STATUS = re.compile(r"error=(\d{3})\b")
_CAUSES: tuple[tuple[type[BaseException], str], ...] = (
    (smtplib.SMTPAuthenticationError, "the mail server does not accept the user name or password"),
    (smtplib.SMTPRecipientsRefused, "the mail server refuses a recipient"),
    (smtplib.SMTPSenderRefused, "the mail server refuses the sender, or wants a login"),
    (smtplib.SMTPNotSupportedError, "the mail server does not offer the encryption or login in the URL"),
    (smtplib.SMTPResponseException, "the mail server refuses the message"),
    (ssl.SSLCertVerificationError, "the server's certificate is not trusted"),
    (ssl.SSLError, "no encrypted connection could be made; check the port and the scheme"),
    (socket.gaierror, "the server's name is not found"),
    (ConnectionRefusedError, "the server refuses the connection"),
    (TimeoutError, "the server does not answer in time"),
    (UnicodeEncodeError, "the URL holds a letter outside ASCII where none can be sent, as in a password"),
    (OSError, "the server cannot be reached, or broke off"),
)


class Outcome(msgspec.Struct, frozen=True):
    trouble: str | None = None
    is_taken: bool = False
    """With `trouble`, some of the URL's addresses took the message and others did not."""
    service: str = ""
    scheme: str = ""


def answer(url: str, is_trusted: bool, message: Message | None) -> None:
    """Send the message, or only read the URL, and write the outcome to standard output."""
    reply, sys.stdout = sys.stdout, sys.stderr
    logging.getLogger().handlers = [clues := _Clues()]
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    try:
        service, scheme = load(url, is_trusted=is_trusted)
    except InputError as error:
        outcome = Outcome(str(error))
    else:
        outcome = _send(service, scheme, message, clues) if message else Outcome(clues.left_out)
        outcome = msgspec.structs.replace(outcome, service=str(service.service_name), scheme=scheme)
    print(msgspec.json.encode(outcome).decode(), file=reply, flush=True)
    os._exit(0)  # A service that has hung must not hold up the answer with its thread.


def load(url: str, *, is_trusted: bool) -> tuple[Any, str]:
    """Apprise's service for the URL, and its scheme."""
    from apprise import Apprise, AppriseAsset
    from apprise.plugins import N_MGR, url_to_dict

    scheme = match[1].lower() if (match := re.match(r"([a-z0-9]{1,32})://", url, re.IGNORECASE)) else ""
    if scheme not in N_MGR and scheme not in ("http", "https"):
        raise InputError("an Apprise URL begins with a service that it knows, such as mailtos:// or slack://")
    if scheme in N_MGR and not is_trusted:
        allowed.check_scheme(scheme)
    try:
        parsed = url_to_dict(url)  # type: ignore[no-untyped-call]
        if parsed and not is_trusted:
            allowed.check_scheme(parsed["schema"])
            allowed.check_arguments(parsed)
        # With no images, which each reader's program would fetch from the Internet.
        sender = AppriseAsset(app_id="tagwatch", app_desc="tagwatch", image_url_mask="", async_mode=False)
        service: Any = parsed and Apprise.instantiate(parsed, sender)
    except InputError:
        raise
    except Exception:
        service = None
    if service is not None:
        if scheme.startswith("mailto") and "".join(parsed["targets"]).count("@") > len(service.targets):
            raise InputError(_LEFT_OUT)
        return service, parsed["schema"]
    if scheme not in N_MGR:
        raise InputError(f"Apprise knows no service at this address; for a webhook write json{scheme[4:]}://")
    if not N_MGR[scheme].enabled:
        raise InputError(f"{scheme}:// needs a package or a desktop that this computer lacks")
    forms = " or ".join(each.replace("{schema}", scheme) for each in N_MGR[scheme].templates[:3])
    raise InputError(f"Apprise cannot use this {scheme}:// URL; it takes forms such as {forms}")


def _send(service: Any, scheme: str, message: Message, clues: "_Clues") -> Outcome:
    from apprise import Apprise, NotifyFormat, OverflowMode

    body_format = service.resolve_format(NotifyFormat.TEXT)
    form: Form = body_format.value
    if body_format == NotifyFormat.TEXT:
        form = "plain" if _SHOW_TEXT_AS_IT_IS.fullmatch(scheme) else "chat"
    service.optional = False  # Or a failure would be called a success.
    service.socket_connect_timeout = max(service.socket_connect_timeout, _TIMEOUT_SECONDS)
    service.socket_read_timeout = max(service.socket_read_timeout, _TIMEOUT_SECONDS)
    if service.overflow_mode == OverflowMode.UPSTREAM:  # A service may refuse what is too long, for ever.
        service.overflow_mode = OverflowMode.SPLIT
    taken_by = _follow_addresses(service)

    title = message.heading(form)
    body = message.body(form, service.body_maxlen - len(title) - 20)
    if Apprise(service).notify(body, title, message.tone, body_format):
        return Outcome(is_taken=True)
    if taken_by:
        return Outcome(f"only some of its addresses took the message: {clues.cause}", is_taken=True)
    return Outcome(clues.cause)


def _follow_addresses(service: Any) -> list[object]:
    """A list that grows as each of several addresses takes the message.

    To send it afresh for the sake of one wrong address would flood the others. Apprise's own retries skip
    those that have it.
    """
    taken_by: list[object] = []
    if len(service) > service.retry + 1:
        mark = service.mark_delivered

        def mark_and_note(key: object, *more: Any, **named: Any) -> None:
            taken_by.append(key)
            mark(key, *more, **named)

        service.mark_delivered, service.retry = mark_and_note, max(service.retry, _RETRIES_FOR_SEVERAL)
    return taken_by


class _Clues(logging.Handler):
    """Apprise logs a failure while it handles the exception, which says more than its words do."""

    cause = "the service did not take the message"
    left_out: str | None = None
    """It goes on without an address that it cannot read, and only logs that."""

    def emit(self, record: logging.LogRecord) -> None:
        if not record.name.startswith("apprise"):
            return
        if record.levelno >= logging.WARNING and record.getMessage().startswith("Dropped invalid"):
            self.left_out = _LEFT_OUT
        errors, error = [], sys.exc_info()[1]
        while error is not None and error not in errors:
            errors.append(error)
            error = error.__cause__ or error.__context__
        if cause := next((text for kind, text in _CAUSES if any(isinstance(e, kind) for e in errors)), None):
            self.cause = cause
        elif record.levelno >= logging.WARNING and (status := _STATUS.search(record.getMessage())):
            phrase = next((each.phrase for each in HTTPStatus if each == int(status[1])), "")
            self.cause = f"the server answers {status[1]} {phrase}".rstrip()
