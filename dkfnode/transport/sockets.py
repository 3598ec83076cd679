"""Sockets with ZeroMQ's unsafe defaults put right."""

import zmq

from dkfnode.transport.security import Socket
from dkfnode.wire import MAX_BYTES


def open_socket(context: zmq.Context[Socket], kind: int, endpoint: str, impatient: bool = True) -> Socket:
    """A socket for `endpoint`, not yet bound or connected.

    An `impatient` one gives up a connection whose peer has gone without a word, and makes a new one.
    That loses what was in flight, so links in lockstep are patient.
    """
    socket = context.socket(kind)
    socket.linger = 0
    # Past this limit ZeroMQ drops the peer in silence, so the decoder's lower one does the counting.
    socket.maxmsgsize = 16 * MAX_BYTES
    socket.reconnect_ivl, socket.reconnect_ivl_max = 20, 200
    socket.ipv6 = "[" in endpoint
    if endpoint.startswith("tcp") and impatient:
        # The kernel's keep-alive, since libzmq's own heartbeats can abort when a queue is full.
        socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 2
        socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 1, 3
        socket.tcp_maxrt = 3000
        socket.connect_timeout = 1000
    return socket
