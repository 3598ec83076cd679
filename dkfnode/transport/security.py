"""CURVE encryption, and who is let in. CURVE alone would admit any client that knows the server's public key."""

import logging
import threading
from typing import Any, NamedTuple

import zmq
from zmq.utils import z85

Socket = zmq.Socket[bytes]
_log = logging.getLogger(__name__)


class KeyPair(NamedTuple):
    """CURVE keys in Z85."""

    public: str
    secret: str


def new_keys() -> KeyPair:
    """A fresh pair."""
    return KeyPair(*(key.decode() for key in zmq.curve_keypair()))


def call_securely(socket: Socket, secret_key: str, server_key: str) -> None:
    """Make a socket connect only to the holder of `server_key`."""
    socket.curve_secretkey = secret_key.encode()
    socket.curve_publickey = zmq.curve_public(secret_key.encode())
    socket.curve_serverkey = server_key.encode()


def receive_signed(socket: Socket) -> tuple[bytes, int]:
    """A frame from a guarded socket, and the node whose key it came under."""
    frame = socket.recv(copy=False)
    return frame.bytes, int(frame.get("User-Id"))


class Doorkeeper:
    """Guards a context's one listening socket, by answering ZeroMQ's authentication protocol from an allow-list."""

    def __init__(self, socket: Socket, secret_key: str, allowed: dict[int, str]) -> None:
        self.denied = 0
        self._allowed = {z85.decode(key.encode()): node for node, key in allowed.items()}
        requests = socket.context.socket(zmq.REP)
        requests.linger = 0
        requests.bind("inproc://zeromq.zap.01")
        socket.curve_secretkey = secret_key.encode()
        socket.curve_server = True
        socket.zap_domain = b"dkfnode"
        threading.Thread(target=self._serve, args=(requests,), daemon=True).start()

    def _serve(self, requests: Any) -> None:
        try:
            while True:
                version, number, _, address, _, mechanism, *credentials = requests.recv_multipart()
                node = self._allowed.get(credentials[0]) if mechanism == b"CURVE" else None
                if node is None:
                    self.denied += 1
                    if self.denied.bit_count() == 1:  # Ever more rarely: a stranger retries for ever.
                        _log.warning("denied an unknown key from %s (%d so far)", address.decode(), self.denied)
                answer = [b"400", b"unknown key", b""] if node is None else [b"200", b"OK", b"%d" % node]
                requests.send_multipart([version, number, *answer, b""])
        except zmq.ContextTerminated:
            requests.close()
