"""A relay on loopback whose connections can go silent, as they do behind a failover or a firewall."""

import selectors
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

# A ping, in PostgreSQL's protocol, is this long. A statement is longer.
PING_BYTES = 5


class Relay:
    def __init__(self, target: int, sockets: ExitStack) -> None:
        self.target, self.sockets, self.stopped = target, sockets, False
        self.listener = sockets.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port: int = self.listener.getsockname()[1]
        self.selector = sockets.enter_context(selectors.DefaultSelector())
        self.selector.register(self.listener, selectors.EVENT_READ)
        self.clients: list[socket.socket] = []
        self.longest_passed: dict[socket.socket, int] = {}

    def silence(self, seconds_of_statements: float) -> None:
        """The connections so far stay open, but pass nothing more. New ones work.

        For the given time each goes on until its next statement, so that whoever sent that is left waiting.
        """
        self.longest_passed = dict.fromkeys(self.clients, PING_BYTES)
        time.sleep(seconds_of_statements)
        self.longest_passed = dict.fromkeys(self.longest_passed, 0)

    def run(self) -> None:
        while not self.stopped:
            for key, _ in self.selector.select(timeout=0.1):
                if key.fileobj is self.listener:
                    self.accept()
                # The other end's event may have ended the pair, and a new one may have its descriptors.
                elif self.selector.get_map().get(key.fd) is key:
                    self.forward(*key.data)

    def accept(self) -> None:
        client, server = self.listener.accept()[0], socket.create_connection(("127.0.0.1", self.target))
        for source, sink in (client, server), (server, client):
            self.sockets.enter_context(source).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.selector.register(source, selectors.EVENT_READ, (source, sink))
        self.clients.append(client)

    def forward(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            data = source.recv(1 << 16)
            if 0 < len(data) <= self.longest_passed.get(source, len(data)):
                sink.sendall(data)
                return
        for end in source, sink:
            self.selector.unregister(end)
            if not self.longest_passed.keys() & {source, sink}:
                end.close()


@contextmanager
def relay(target: int) -> Iterator[Relay]:
    with ExitStack() as sockets:
        between = Relay(target, sockets)
        thread = threading.Thread(target=between.run)
        thread.start()
        try:
            yield between
        finally:
            between.stopped = True
            thread.join()
