"""A loopback relay in front of a test's own PostgreSQL, which can go silent as a lost network does."""

import socket
import threading
from contextlib import suppress

import sqlalchemy as sa


class Network:
    """`url` leads to the database through it. A cut passes nothing on and closes nothing, so neither end is told."""

    def __init__(self, postgres, database_url):
        self._target = str(postgres.folder / ".s.PGSQL.5432")
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.url = str(sa.make_url(database_url).set(host="127.0.0.1", port=self.port, query={}))
        self.is_cut, self._epoch, self._sockets, self._trigger = False, 0, [self._listener], None

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for each in self._sockets:
            _hang_up(each)
            each.close()

    def cut(self):
        self._epoch += 1
        self.is_cut = True

    def when(self, text, action):
        """Call `action` once, as `text` passes in either direction. After a cut, it still reaches only the server."""
        self._trigger = text, action

    def mend(self):
        """For new connections. Those that were open stay silent for good, as when a firewall has forgotten them."""
        self._epoch += 1
        self.is_cut = False

    def _accept(self):
        with suppress(OSError):
            while True:
                client, server = self._listener.accept()[0], socket.socket(socket.AF_UNIX)
                self._sockets += [client, server]
                if self.is_cut:
                    continue
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                server.connect_ex(self._target)
                for ends in ((client, server), (server, client)):
                    threading.Thread(target=self._relay, args=(*ends, self._epoch), daemon=True).start()

    def _relay(self, source, target, epoch):
        with suppress(OSError):
            while (data := source.recv(2**16)) and epoch == self._epoch:
                if (trigger := self._trigger) and trigger[0] in data:
                    self._trigger = None
                    trigger[1]()
                if epoch == self._epoch or target.family == socket.AF_UNIX:
                    target.sendall(data)
        if epoch == self._epoch:
            _hang_up(target)


def _hang_up(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
