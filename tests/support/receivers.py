"""A receiver of webhooks on loopback, which checks each signature as a user's would."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook

from tests.support.api import ok
from tests.support.jobs import eventually


class Receiver:
    """A context manager. `calls` has each request's headers and body.

    `answers` are the next answers, after which all are 204: a status, a status with headers, or a function that gets
    the connection's file and answers by itself.
    """

    def __init__(self, *answers):
        self.calls, self.answers, self.closing = [], list(answers), threading.Event()
        self.webhook, self._verified = None, set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                # A sender may be killed at any moment.
                with suppress(OSError):
                    body = self.rfile.read(length := int(self.headers.get("content-length", -1)))
                    if len(body) == length:
                        receiver.calls.append((dict(self.headers), body))
                        if receiver.webhook is not None:
                            receiver._verify(dict(self.headers), body)
                        self._answer(receiver.answers.pop(0) if receiver.answers else 204)

            def _answer(self, answer):
                if callable(answer):
                    answer(self.wfile)
                    return
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                self.send_response(status)
                for name, value in {"content-length": "0", **headers}.items():
                    self.send_header(name, value)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.host}/alerts"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def drip(self, connection):
        """An answer whose head never ends, and never pauses for long."""
        connection.write(b"HTTP/1.1 200 OK\r\nx-slow: ")
        while not self.closing.wait(0.05):
            connection.write(b"z")

    def subscribe(self, contest, *events, **fields):
        self._contest, self._list = contest, f"{contest.path}/webhooks"
        self.webhook = ok(contest.api.post(self._list, json={"url": self.url, "events": events, **fields}), 201)
        self.path = f"{self._list}/{self.webhook['id']}"
        return self

    def messages(self):
        """The bodies by their ids. Every signature must hold, and a repeat must be the same message."""
        found = {}
        for headers, body in list(self.calls):
            self._verify(headers, body)
            assert found.setdefault(headers["webhook-id"], json.loads(body)) == json.loads(body)
        return found

    def _verify(self, headers, body):
        """Once, and on arrival if the secret is known by then: a signature holds for five minutes."""
        if (call := (str(headers), body)) not in self._verified:
            Webhook(self.webhook["secret"]).verify(body, headers)
            self._verified.add(call)

    def described(self, api=None):
        items = ok((api or self._contest.api).get(self._list))["items"]
        return next(item for item in items if item["id"] == self.webhook["id"])

    def attempts(self, api=None):
        """Oldest first."""
        return ok((api or self._contest.api).get(f"{self.path}/deliveries"))["items"][::-1]

    def settled(self, patience=120):
        """All messages, once every write so far has been examined and nothing waits."""
        revision = self._contest.read("")["revision"]
        eventually(lambda: (now := self.described())["revision"] >= revision and not now["pending"], patience)
        return list(self.messages().values())

    def told(self, kind, *fields):
        """These fields of each settled message of one type."""
        return [tuple(each["data"][name] for name in fields) for each in self.settled() if each["type"] == kind]
