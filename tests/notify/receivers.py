"""A real SMTP server and a real webhook receiver, on loopback."""

import base64
import email.policy
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from vasomon.http.listener import free_port

SECRET = "whsec_" + base64.b64encode(b"a secret of the tests, long enough").decode()


class MailServer:
    def __init__(self):
        self.mails, self.port = [], free_port()
        self._server = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=30)
        self._server.start()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(
            (envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default))
        )
        return "250 OK"

    def to(self, address):
        return [mail for recipients, mail in self.mails if recipients == [address]]

    def close(self):
        self._server.stop()


class WebReceiver:
    """`status` and `gates` decide, by path, how it answers and whether it first waits."""

    def __init__(self):
        self.calls, self.status, self.gates = [], {}, {}
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = (
                    self.rfile.read(int(self.headers["content-length"])),
                    receiver.status.get(self.path, 200),
                )
                call = {"path": self.path, "headers": dict(self.headers), "body": body, "status": status}
                receiver.calls.append(call | {"at_s": time.perf_counter()})
                if gate := receiver.gates.get(self.path):
                    gate.wait(60)
                self.send_response(status)
                self.send_header("Content-Length", "0")
                self.send_header("Location", "/elsewhere")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None
        self.address = f"127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def about(self, path, **wanted):
        """The webhooks at this path whose data has these values."""
        calls = [
            call | {"data": json.loads(call["body"])["data"]} for call in self.calls if call["path"] == path
        ]
        return [
            call
            for call in calls
            if all(call["data"].get(key) == str(value) for key, value in wanted.items())
        ]

    def webhook(self, name, **more):
        return {"name": name, "url": f"http://{self.address}/{name}", "secret": SECRET} | more

    def close(self):
        self._server.shutdown()
        self._server.server_close()
