"""`--metrics`: the figures of a stream or a server, for Prometheus."""

from __future__ import annotations

import ipaddress
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from stentor._cli.console import log
from stentor._errors import OptionError, StentorError, StentorWarning

if TYPE_CHECKING:
    from stentor import Metrics
    from stentor._serve.tally import Tally

MetricsAddress = Annotated[
    str | None,
    Option("--metrics", metavar="[HOST:]PORT", help="Offer figures to Prometheus, on loopback."),
]
_OUTCOMES = ("command", "wake", "timeout", "noise", "other-speech", "incomplete", "low-confidence")
_FAULTS = ("dead", "hum", "clipping", "noise")


@contextmanager
def offering(address: str, read: Callable[[], Metrics | Tally | None]) -> Iterator[None]:
    try:
        from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
    except ImportError:
        raise OptionError(
            "--metrics needs its library; run `pip install prometheus-client`"
        ) from None
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 2**16):
        raise OptionError(f"{address}: write --metrics as 9310, or as 127.0.0.1:9310")
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)

    class Collector:
        def collect(self) -> Iterator[Any]:
            return _families(read())

    registry.register(Collector())
    try:
        server, _ = start_http_server(int(port), host.strip("[]") or "127.0.0.1", registry)
    except (OSError, UnicodeError) as error:
        raise StentorError(f"{address}: cannot listen there ({error}); choose another") from None
    host, own_port = str(server.server_address[0]), server.server_address[1]
    if not ipaddress.ip_address(host).is_loopback:
        message = f"anyone who can reach port {own_port} can see when commands are spoken"
        warnings.warn(message, StentorWarning, stacklevel=1)
    shown = f"[{host}]" if server.address_family == socket.AF_INET6 else host
    log(f"Metrics on http://{shown}:{own_port}/metrics")
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()


def _families(metrics: Metrics | Tally | None) -> Iterator[Any]:
    from prometheus_client.core import CounterMetricFamily as Counter
    from prometheus_client.core import GaugeMetricFamily as Gauge

    from stentor import Metrics

    if metrics is None:
        return
    yield Counter("stentor_audio_seconds", "Audio that has been heard", metrics.audio_s)
    results = Counter("stentor_results", "Commands, events and rejections", labels=["reason"])
    for outcome in _OUTCOMES:
        results.add_metric([outcome], metrics.results.get(outcome, 0))
    faults = Gauge("stentor_input_fault", "Whether the input has this fault", labels=["fault"])
    for fault in _FAULTS:
        faults.add_metric([fault], float(fault in metrics.faults))
    yield from (results, faults)
    gauges = [("lag_seconds", "From the end of the last command to its result", metrics.lag_s)]
    if isinstance(metrics, Metrics):  # of one stream
        yield Counter("stentor_lost_audio_seconds", "Audio that was dropped", metrics.lost_s)
        gauges += [
            ("input_level_db", "The last second against full scale", metrics.level_db),
            ("speech_level_db", "As tracked, on the model's scale", metrics.levels.speech_db),
            ("noise_level_db", "As tracked, on the model's scale", metrics.levels.noise_db),
        ]
    yield from (
        Gauge(f"stentor_{name}", text, own) for name, text, own in gauges if own is not None
    )
