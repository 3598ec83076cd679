"""The broker of an MQTT source or publisher, for those who check or prepare the way to it."""

from urllib.parse import urlsplit

from dkfnode.arrays import Spec

BROKER_FILES = ("password_file", "ca_file", "cert_file", "key_file")
"""The keys that name a file which the node must be able to read."""


def broker_address(spec: Spec) -> tuple[str, int]:
    """The host and port that the node will call."""
    url = urlsplit(spec["host"] if "://" in spec["host"] else f"mqtt://{spec['host']}")
    secure = url.scheme == "mqtts" or any(spec.get(key) for key in ("tls", "ca_file", "cert_file"))
    return url.hostname or "", spec.get("port") or url.port or (8883 if secure else 1883)
