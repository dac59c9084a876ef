"""Who is served. Each client has a thread, so it can hold up no other; the engine frees the GIL."""

import socket
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event, Thread

from stentor._serve.address import uri_of
from stentor._serve.connection import ClientError, Connection
from stentor._serve.services import Services
from stentor._serve.session import Session

_CROWDED_SILENCE_S = 1.0  # after which a client gives up its place to one that waits
_SWEEP_S, _RETRY_S = 0.1, 0.005


class Server:
    def __init__(
        self, services: Services, log: Callable[[str], None], *, max_clients: int, timeout_s: float
    ) -> None:
        self._services, self._log = services, log
        self._max_clients, self._timeout_s = max_clients, timeout_s
        self._clients: dict[Connection, Thread] = {}  # only `run`'s own thread touches it

    def run(self, listener: socket.socket, stopping: Event) -> None:
        listener.settimeout(_SWEEP_S)
        try:
            while not stopping.is_set():
                try:
                    client, address = listener.accept()
                except TimeoutError:
                    pass
                except OSError:  # the client has gone, or no file is to be had until one does
                    time.sleep(_SWEEP_S)
                else:
                    self._admit(Connection(client, uri_of(address) if address else "a client"))
                self._sweep()
        finally:
            for connection in self._clients:
                connection.drop()
            for thread in self._clients.values():
                thread.join()
            self._sweep()

    def _admit(self, connection: Connection) -> None:
        if self._make_room():
            with suppress(RuntimeError):  # the system allows no more threads
                (thread := Thread(target=self._converse, args=[connection])).start()
                self._clients[connection] = thread
                return
        message = (
            f"{len(self._clients)} clients are being served; try later, or raise --max-clients"
        )
        self._refuse(connection, ClientError("busy", message))
        connection.close()

    def _make_room(self) -> bool:
        """Waits until a client leaves or falls silent, for as long as the latter takes."""
        deadline = time.monotonic() + _CROWDED_SILENCE_S + _SWEEP_S
        self._sweep()
        while len(self._clients) >= self._max_clients:
            quietest = max(self._clients, key=lambda connection: connection.silent_s)
            if quietest.silent_s >= _CROWDED_SILENCE_S:
                self._drop(quietest, "was silent while another waited; raise --max-clients")
                self._clients[quietest].join(_CROWDED_SILENCE_S)
            elif time.monotonic() > deadline:
                return False
            else:
                time.sleep(_RETRY_S)
            self._sweep()
        return True

    def _sweep(self) -> None:
        for connection, thread in [*self._clients.items()]:
            if not thread.is_alive():
                connection.close()
                del self._clients[connection]
            elif not connection.may_idle and connection.silent_s > self._timeout_s:
                self._drop(connection, f"sent or read no event for {self._timeout_s:g} s")

    def _converse(self, connection: Connection) -> None:
        try:
            session = Session(self._services, connection.host)
            while True:
                event = connection.read(is_patient=session.awaits_wake_word)
                for answer in session.answers(event):
                    connection.write(answer)
        except ClientError as error:
            self._refuse(connection, error)
            connection.drain()
        except OSError:  # the client has left, or was dropped
            pass
        finally:
            connection.drop()

    def _refuse(self, connection: Connection, error: ClientError) -> None:
        self._log(f"{connection.name}: {error}")
        connection.refuse(error)

    def _drop(self, connection: Connection, reason: str) -> None:
        if not connection.is_dropped:
            self._log(f"{connection.name}: {reason}")
            connection.drop()
