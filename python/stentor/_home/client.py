"""A running Home Assistant's home, through its WebSocket interface."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Event
from typing import Any
from urllib.parse import urlsplit

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

from stentor._errors import OptionError, StentorError
from stentor._home.home import Entity, Home

POLL_S = 10.0  # triggers and exposure send no events
_QUIET_S = 1.0  # changes come in bursts
_REREAD_S = 300.0  # a device's abilities are part of its state, whose events are too many
_PATIENCE_S = 30.0
_REGISTRIES = ("entity", "device", "area", "floor")
# The bits of `supported_features`, any of which gives the ability.
_FEATURES = {
    "climate": {"temperature": 1, "fan_mode": 8, "off": 128, "on": 256},
    "cover": {"on": 1, "off": 2, "position": 4},
    "valve": {"on": 1, "off": 2, "position": 4},
    "fan": {"speed": 1},
    "media_player": {
        **{"pause": 1, "volume": 4, "mute": 8, "previous": 16, "next": 32},
        **{"on": 128, "off": 256},
    },
}
_COLOR_MODES = {"hs", "xy", "rgb", "rgbw", "rgbww"}


class HomeAssistant:
    def __init__(self, url: str, token: str) -> None:
        schemes = {"http": "ws", "https": "wss", "ws": "ws", "wss": "wss"}
        with suppress(ValueError, KeyError):
            parts = urlsplit(url)
            if parts.hostname and parts.port != 0 and "@" not in parts.netloc:
                path = parts.path.rstrip("/").removesuffix("/api/websocket").removesuffix("/api")
                self._uri = f"{schemes[parts.scheme]}://{parts.netloc}{path}/api/websocket"
                self.name, self._token = f"{parts.scheme}://{parts.netloc}", token
                return
        raise OptionError("write --home-assistant as http://HOST:8123, with no user or password")

    def read(self) -> Home:
        with self._session() as session:
            return session.home()

    def follow(
        self, use: Callable[[Home], None], warn: Callable[[str], None], stopping: Event
    ) -> None:
        """Gives the home whenever it may have changed. Each outage is told once."""
        told = None
        while not stopping.is_set():
            try:
                with self._session() as session:
                    for registry in _REGISTRIES:
                        session.ask("subscribe_events", event_type=f"{registry}_registry_updated")
                    while not stopping.is_set():
                        use(session.home())
                        if told:
                            warn(f"{self.name}: is connected again")
                        told = None
                        session.wait_for_change(stopping)
            except StentorError as error:
                if told is not type(error):
                    warn(f"{error}. The last grammar stays in use")
                # Home Assistant may ban an address that goes on trying a wrong token.
                told = type(error)
                stopping.wait(_REREAD_S if isinstance(error, OptionError) else POLL_S)

    @contextmanager
    def _session(self) -> Iterator[_Session]:
        try:
            # No proxy of the environment is to see the token.
            with connect(self._uri, proxy=None, max_size=2**27, close_timeout=1) as socket:
                socket.recv(_PATIENCE_S)
                socket.send(json.dumps({"type": "auth", "access_token": self._token}))
                if json.loads(socket.recv(_PATIENCE_S))["type"] != "auth_ok":
                    raise OptionError(
                        f"{self.name}: refuses the token; make a long-lived access token in an "
                        "administrator's profile, under Security"
                    )
                yield _Session(socket, self.name)
        except (OSError, WebSocketException, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise StentorError(
                f"{self.name}: Home Assistant does not answer ({cause}); check that it runs there"
            ) from None
        except (AttributeError, KeyError, TypeError, json.JSONDecodeError):
            raise StentorError(
                f"{self.name}: answers as no Home Assistant does; check it"
            ) from None


class _Session:
    def __init__(self, socket: ClientConnection, name: str) -> None:
        self._socket, self._name = socket, name
        self._count, self._has_changed = 0, False
        self._polled: tuple[list[str], list[str]] = [], []

    def ask(self, kind: str, **fields: object) -> Any:
        self._count += 1
        self._socket.send(json.dumps({"id": self._count, "type": kind, **fields}))
        while (answer := json.loads(self._socket.recv(_PATIENCE_S)))["type"] == "event":
            self._has_changed = True
        if answer["success"]:
            return answer["result"]
        if answer["error"]["code"] == "unauthorized":
            raise OptionError(f"{self._name}: the token is no administrator's; make one that is")
        raise StentorError(f"{self._name}: cannot answer {kind}; let it start, or update it")

    def wait_for_change(self, stopping: Event) -> None:
        began = polled_at = time.monotonic()
        while not stopping.is_set() and (now := time.monotonic()) < began + _REREAD_S:
            if now > polled_at + POLL_S:
                if self._has_changed or self._poll() != self._polled:
                    return
                polled_at = now
            try:
                self._socket.recv(_QUIET_S)
                self._has_changed = True
            except TimeoutError:
                if self._has_changed:
                    return

    def home(self) -> Home:
        self._has_changed = False
        if self.ask("get_config").get("state", "RUNNING") != "RUNNING":  # half its devices lack
            raise StentorError(f"{self._name}: is starting or stopping; wait for it")
        exposed, triggers = self._polled = self._poll()
        states = {own["entity_id"]: own["attributes"] for own in self.ask("get_states")}
        present = [own for own in exposed if own in states]
        entries = self.ask("config/entity_registry/get_entries", entity_ids=present)
        aliases = {own: (entries.get(own) or {}).get("aliases") or [] for own in present}
        # In newer versions the aliases are all the names, and null stands for the shown one.
        if not any(None in own for own in aliases.values()):
            aliases = {entity: [None, *own] for entity, own in aliases.items()}
        areas, floors = (self.ask(f"config/{own}_registry/list") for own in ("area", "floor"))
        return Home(
            tuple(_entity(own, states[own], aliases[own] or [None]) for own in present),
            tuple(name for own in areas for name in [own["name"], *own.get("aliases", [])]),
            tuple(name for own in floors for name in [own["name"], *own.get("aliases", [])]),
            tuple(triggers),
            "todo.shopping_list" in states,
        )

    def _poll(self) -> tuple[list[str], list[str]]:
        triggers = self.ask("conversation/sentences/list")["trigger_sentences"]
        listed = self.ask("homeassistant/expose_entity/list")["exposed_entities"]
        return sorted(own for own, to in listed.items() if to.get("conversation")), sorted(triggers)


def _entity(entity_id: str, attributes: dict[str, Any], aliases: list[str | None]) -> Entity:
    domain, _, short = entity_id.partition(".")
    shown = str(attributes.get("friendly_name") or short.replace("_", " "))
    features = attributes.get("supported_features") or 0
    lacks = {own for own, bits in _FEATURES.get(domain, {}).items() if not features & bits}
    if domain == "light":
        modes = {*(attributes.get("supported_color_modes") or [])}
        can = {"brightness": modes - {"onoff", "unknown"}, "color": modes & _COLOR_MODES}
        lacks = {ability for ability, own in can.items() if not own}
    names = tuple(dict.fromkeys((own or shown).strip() for own in aliases))
    return Entity(names, domain, frozenset(lacks), attributes.get("device_class"))
