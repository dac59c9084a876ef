"""From a URI to a socket that listens there."""

import errno
import ipaddress
import os
import socket
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from stentor._errors import OptionError, StentorError, StentorWarning


@contextmanager
def listening(uri: str) -> Iterator[socket.socket]:
    address = _address(uri)
    with ExitStack() as stack:
        try:
            if isinstance(address, Path):
                listener = stack.enter_context(_unix_listener(address))
            else:
                listener = stack.enter_context(_tcp_listener(*address))
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                message = "is in use; stop the program that has it, or choose another with --uri"
            else:
                cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
                message = f"cannot listen there ({cause}); choose another with --uri"
            raise StentorError(f"{uri}: {message}") from None
        yield listener


def uri_of(address: str | tuple[str, int]) -> str:
    """Of a socket's own address, or its peer's."""
    if isinstance(address, str):
        return f"unix://{address}"
    host, port = address[:2]
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


def _address(uri: str) -> Path | tuple[str, int]:
    with suppress(ValueError):
        parts = urlsplit(uri)
        if parts.scheme == "tcp" and parts.hostname and parts.port is not None:
            return parts.hostname.encode("idna").decode(), parts.port
        if parts.scheme == "unix" and parts.path and not parts.netloc:
            if not hasattr(socket, "AF_UNIX"):
                raise OptionError(f"{uri}: this system has no Unix sockets; use tcp://HOST:PORT")
            return Path(parts.path)
    raise OptionError(f"{uri}: write --uri as tcp://127.0.0.1:10300 or unix:///path/to/socket")


def _tcp_listener(host: str, port: int) -> socket.socket:
    # IPv4 sorts first, which is where clients look for `localhost`.
    family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    ip = ipaddress.ip_address(address[0])
    takes_both = ip.version == 6 and ip.is_unspecified and socket.has_dualstack_ipv6()
    listener = socket.create_server(address, family=family, dualstack_ipv6=takes_both)
    if not ip.is_loopback:
        warnings.warn(
            "the protocol has no authentication and no encryption, so anyone who can reach port "
            f"{listener.getsockname()[1]} can use it; keep it behind a firewall",
            StentorWarning,
            stacklevel=1,
        )
    return listener


@contextmanager
def _unix_listener(path: Path) -> Iterator[socket.socket]:
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            if probe.connect_ex(str(path)) == errno.ECONNREFUSED:  # its server was killed
                path.unlink()
    elif path.exists():
        raise FileExistsError(errno.EEXIST, path)
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        try:
            listener.listen()
            yield listener
        finally:
            path.unlink(missing_ok=True)
