"""Real receivers of notifications, on loopback: a mail server and a webhook."""

import json
import threading
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support import eventually, free_port


class _Receiver:
    """It can be stopped and started again on its port. What it has taken is in `messages`."""

    def __init__(self):
        self.port = free_port()
        self.messages = []
        self._server = None

    def wait_for(self, count=1, seconds=30):
        """All the messages, once there are at least that many."""
        return eventually(lambda: len(self.messages) >= count and list(self.messages), seconds)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        if self._server is not None:
            self.stop()


class MailServer(_Receiver):
    """Its messages are `email.message.EmailMessage`s: see `["Subject"]` and `text_of`."""

    def __init__(self, login=None, unknown=()):
        """It wants the `login`, a name and a password, if there is one. It refuses `unknown` recipients."""
        super().__init__()
        self._login, self._unknown = login, unknown

    @property
    def url(self):
        return f"mailto://127.0.0.1:{self.port}?from=tagwatch@example.com&to=engineer@example.com"

    def start(self):
        guard = {"authenticator": self._check_login, "auth_require_tls": False} if self._login else {}
        self._server = Controller(
            self, "127.0.0.1", self.port, server_hostname="localhost", ready_timeout=30, **guard
        )
        self._server.start()

    def stop(self):
        self._server.stop()
        self._server = None

    def _check_login(self, server, session, envelope, mechanism, given):
        return AuthResult(success=tuple(map(bytes.decode, given)) == self._login, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self._unknown or (self._login and not session.authenticated):
            return "550 Not for this recipient"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


def text_of(mail):
    return mail.get_body(("plain",)).get_content()


class Webhook(_Receiver):
    """Its messages are the JSON bodies that it answered with `status` 200. Clear `answering` to hang it."""

    def __init__(self):
        super().__init__()
        self.status = 200
        self.requests = 0
        self.answering = threading.Event()
        self.answering.set()

    @property
    def url(self):
        return f"json://127.0.0.1:{self.port}/hook-s3cr3t"

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                hook.requests += 1
                status = hook.status
                if status == 200:
                    hook.messages.append(json.loads(body))
                hook.answering.wait()
                self.send_response(status)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *words):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.handle_error = lambda *client: None  # A sender that was killed while it waited.
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()
        self._server = None
