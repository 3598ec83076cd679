"""One connection to an MQTT broker, for a source or a publisher."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from paho.mqtt.client import Client, error_string
from paho.mqtt.enums import CallbackAPIVersion

from dkfnode.arrays import Spec
from dkfnode.sources.worker import Failure

KEEP_ALIVE_S = 5
"""A broker that loses power closes nothing; it is missed after twice this."""


@contextmanager
def connected(spec: Spec, folder: Path) -> Iterator[Client]:
    """A client that the broker has accepted. It is new each time, so that nothing stale is left in its queues."""
    address = urlsplit(spec["host"] if "://" in spec["host"] else f"mqtt://{spec['host']}")
    files = {key: str(folder / spec[key]) for key in ("ca_file", "cert_file", "key_file") if spec.get(key)}
    tls = spec.get("tls") or address.scheme == "mqtts" or bool(files)
    client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
    if tls:
        client.tls_set(files.get("ca_file"), files.get("cert_file"), files.get("key_file"))
    if spec.get("username"):
        file = spec.get("password_file")
        client.username_pw_set(spec["username"], (folder / file).read_text().strip() if file else spec.get("password"))
    client.on_connect = _check_welcome
    try:
        client.connect(
            address.hostname or "", spec.get("port") or address.port or (8883 if tls else 1883), KEEP_ALIVE_S
        )
        deadline = time.monotonic() + KEEP_ALIVE_S
        while not client.is_connected():
            if time.monotonic() > deadline:
                raise Failure("the broker does not answer")
            turn(client, 0.2)
        yield client
    finally:
        with suppress(OSError):
            client.disconnect()
        if socket := client.socket():
            socket.close()


def turn(client: Client, wait_s: float) -> None:
    """Let the client send and receive. It raises when the connection is lost."""
    if code := client.loop(wait_s):
        raise Failure(f"the connection to the broker is lost ({error_string(code).rstrip('.')})")


def _check_welcome(_client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
    if reason.is_failure:
        raise Failure(f"the broker refuses the connection ({reason}); check `username` and `password`")
