"""Publishes each intent to an MQTT broker. Further arguments are those of `stentor listen`.

It needs paho-mqtt. A broker's login comes from MQTT_USERNAME and MQTT_PASSWORD.
"""

import argparse
import json
import os
import sys
import time

from listening import results
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

FIELDS = ("text", "intent", "slots", "confidence", "event", "wake")


def check_login(_client: Client, _data: object, _flags: object, why: ReasonCode, _: object) -> None:
    if why.is_failure:
        print(f"The broker refuses: {why}; set MQTT_USERNAME and MQTT_PASSWORD", file=sys.stderr)


def connected(host: str, port: int, tls: bool) -> Client:
    """It connects again by itself whenever the broker has been away."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = check_login
    client.username_pw_set(os.environ.get("MQTT_USERNAME"), os.environ.get("MQTT_PASSWORD"))
    client.reconnect_delay_set(max_delay=5)
    if tls:
        client.tls_set()
    try:
        client.connect(host, port)
    except (OSError, ValueError) as error:
        sys.exit(f"{host}:{port}: no broker answers ({error}); check --broker and --port")
    client.loop_start()
    return client


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--broker", default="127.0.0.1")
    parser.add_argument("--port", type=int, help="by default 1883, or 8883 with --tls")
    parser.add_argument("--tls", action="store_true")
    parser.add_argument("--topic", default="stentor", help="what /intent and /event are put after")
    given, arguments = parser.parse_known_args()
    client = connected(given.broker, given.port or (8883 if given.tls else 1883), given.tls)

    for result in results(arguments):
        if result["text"] or result["event"]:
            topic = f"{given.topic}/{'event' if result['event'] else 'intent'}"
            message = {name: result[name] for name in FIELDS} | {"time": time.time()}
            # Neither queued nor retained: a command must not be obeyed later, or twice.
            if not client.is_connected() or client.publish(topic, json.dumps(message), qos=0).rc:
                print(
                    f"No broker, so {result['text'] or result['event']!r} is lost", file=sys.stderr
                )
    client.disconnect()
    client.loop_stop()


if __name__ == "__main__":
    main()
