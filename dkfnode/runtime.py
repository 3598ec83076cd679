"""A node as a process: the loops that give it sockets and a clock."""

import logging
import os
import select
import time
from contextlib import ExitStack, suppress

import numpy as np
import zmq

from dkfnode import __version__
from dkfnode.arrays import Spec
from dkfnode.attachments import attach, read_rations
from dkfnode.clock import WITNESS_STEPS
from dkfnode.config import NodeConfig, Realtime, Wiring
from dkfnode.filters.base import Diverged
from dkfnode.node import Node
from dkfnode.pacer import Pacer
from dkfnode.transport.line import Line
from dkfnode.transport.links import Links
from dkfnode.transport.sockets import Context

_log = logging.getLogger(__name__)
_FIRST_CONTACT_S = 120.0
"""The least patience with a launcher that has not answered yet, and may still be starting other nodes."""
_LISTEN_S = 5.0
"""How long an autonomous node listens for a running network before it begins by itself."""
_DRAIN = 1000
"""Frames read at a time, so that a flood cannot keep a node from its deadlines."""


class LauncherGone(Exception):
    """The launcher has been silent for longer than the node's patience."""


class Runtime:
    """One node with its sockets, all of which `closing` closes."""

    def __init__(self, config: NodeConfig, wiring: Wiring, closing: ExitStack) -> None:
        self._config, self._wiring = config, wiring
        if not config.realtime and hasattr(os, "SCHED_BATCH"):
            # In lockstep a message that wakes a node need not pre-empt its sender, who has more to send.
            with suppress(OSError):
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        context = Context([*wiring.receivers.values(), wiring.launcher or ""])
        closing.callback(context.term)
        self._line = Line(context, wiring, config.run)
        closing.callback(self._line.close)
        self._links = Links(context, config, wiring)
        closing.callback(self._links.close)
        self._links.open()
        attachments, self._resume_from = attach(config, closing)
        attachments.counters.append(self._totals)
        self._node = Node(config, attachments)
        self._alone = not wiring.launcher
        self._node.obey(read_rations(config)._replace(boot=self._node.boot), 0.0)
        self._linked_at = dict.fromkeys(config.receivers, 0)
        self._born = self._corresponded = self._correspond_at = time.monotonic()
        self._heard_launcher: float | None = None
        self._silence_s = self._catching_up_s = 0.0
        self._cpu_at_start: float | None = None
        self._logged: set[str] = set()
        self.terminated = False
        """Set from a signal handler to make `run` return."""

    def run(self) -> None:
        """Take steps until dismissed or terminated."""
        config, node = self._config, self._node
        _log.info(
            "node %s of dkfnode %s: %s, listening at %s", config.name, __version__, config.filter, self._wiring.inbox
        )
        try:
            with np.errstate(all="ignore"):  # Whatever is not finite is caught where it would be sent or reported.
                if config.realtime:
                    self._follow_the_clock(config.realtime)
                else:
                    self._keep_lockstep()
        except Diverged as error:
            node.fail(str(error))
            raise
        finally:
            node.seal(time.monotonic())
            if letter := node.letter(time.monotonic(), urgent=True):
                self._line.send(letter)
            _log.info("finished %d steps" if node.engine.step == node.end else "ended at step %d", node.engine.step)

    def _keep_lockstep(self) -> None:
        node, engine, links = self._node, self._node.engine, self._links
        if self._alone:
            engine.lookahead = node.end  # No launcher's window keeps a neighbour that is cut off from running ahead.
            node.start(0, blank=False)
        while self._going():
            if self._alone and node.resting:  # With nobody to kill it, it sits out a planned crash.
                node.start(engine.step, blank=True)
            elif not node.ready:
                self._correspond(urgent=True)
                if not node.ready and self._going():
                    self._line.socket.poll(1000)  # Any oftener, and a thousand idle nodes keep the rest from starting.
            else:
                self._take_step()
                if time.monotonic() >= min(self._correspond_at, node.letter_due()):
                    self._correspond()
        if self._alone and not self.terminated:
            links.linger()

    def _take_step(self) -> None:
        node, engine, links = self._node, self._node.engine, self._links
        self._greet_returning_neighbours()
        outgoing = node.begin(engine.step)
        while engine.open:
            links.send(outgoing)
            while engine.awaited:
                try:
                    if engine.receive(*links.receive()):
                        continue
                    self._correspond()  # A stream of rubbish must not keep it from its letters.
                except zmq.Again:
                    self._correspond(urgent=True)
                if not self._going():
                    return
            outgoing = node.advance()
            if time.monotonic() >= self._correspond_at:
                self._correspond()

    def _greet_returning_neighbours(self) -> None:
        schedule, step = self._node.engine.schedule, self._node.engine.step
        if schedule.affects_messages and not self._alone:
            for receiver, linked_at in self._linked_at.items():
                if schedule.next_crash(receiver, linked_at) < step and not schedule.down(receiver, step):
                    self._links.connect(receiver)
                    self._linked_at[receiver] = step

    def _follow_the_clock(self, timing: Realtime) -> None:
        node, links = self._node, self._links
        pacer = Pacer(node, timing)
        # ZeroMQ's descriptors signal a change and not a state, so a socket is emptied whenever one does.
        descriptors = inbox, line = links.inbox.fileno(), self._line.socket.fileno()
        ready = list(descriptors)
        while self._going():
            emptied = inbox not in ready or self._drain(pacer)
            now = time.monotonic()
            if not node.started and (self._config.journal or self._alone):
                self._start_alone(timing, now)
            if pacer.behind(now):
                # Predicting through missed steps is left out of what a step costs, which says what rate can be held.
                cpu_before = time.process_time()
                pacer.catch_up(now)
                self._catching_up_s += time.process_time() - cpu_before
            links.send(pacer.tick(now))
            wake_at = pacer.wake_at(now) if emptied else now
            if line in ready or node.resting or now >= (node.letter_due() if wake_at > now else self._correspond_at):
                self._correspond()
                self._take_orders()  # Writing may have swallowed the signal of an order.
                wake_at = min(wake_at, pacer.wake_at(now))
            wait_s = min(wake_at, node.letter_due(), now + 0.5) - time.monotonic()
            ready = select.select(descriptors, [], [], max(0.0, wait_s))[0] + ([] if emptied else [inbox])

    def _drain(self, pacer: Pacer) -> bool:
        """Give the pacer what is in the inbox. Returns whether that was all."""
        for _ in range(_DRAIN):
            try:
                frame, sender = self._links.receive(zmq.NOBLOCK)
            except zmq.Again:
                return True
            pacer.receive(frame, time.monotonic(), sender)
        return False

    def _start_alone(self, timing: Realtime, now: float) -> None:
        """Join the neighbours if they are running; if none is, go on from the journal or begin the run."""
        node, resumed = self._node, self._resume_from is not None
        if node.clock.running:
            present = int(node.clock.position(now)) + 1
            # Nodes that are switched on together all start from x0; one that comes to a running network does not.
            latecomer = resumed or present * timing.period_s > self._listen_s(timing)
            node.start(present if latecomer else 0, blank=latecomer)
            _log.info("joined the network at step %d", present)
        elif (resumed or self._alone) and now - self._born > self._listen_s(timing):
            node.start(self._resume_from or 0, blank=resumed)
            node.clock.advance_to(node.engine.step, now)
            _log.info("heard no neighbour, and began at step %d", node.engine.step)

    def _listen_s(self, timing: Realtime) -> float:
        return max(_LISTEN_S, (WITNESS_STEPS + 1) * timing.period_s)

    def _going(self) -> bool:
        node = self._node
        return not (node.dismissed or self.terminated or (self._alone and node.engine.step >= node.end))

    def _take_orders(self) -> None:
        for order in self._line.orders():
            self._heard_launcher = time.monotonic()
            self._node.obey(order, self._heard_launcher)
        if self._node.started and self._cpu_at_start is None:
            self._cpu_at_start = time.process_time()

    def _correspond(self, urgent: bool = False) -> None:
        """Read the launcher's orders, write to it if there is anything to say, and see whether it is still there."""
        self._take_orders()
        now, patience_s = time.monotonic(), self._config.patience_s
        if letter := self._node.letter(now, urgent):
            self._line.send(letter)
        # Time in which this process was itself stopped is not the launcher's silence.
        self._silence_s = 0.0 if (self._heard_launcher or 0) >= self._corresponded else self._silence_s
        self._silence_s += min(now - self._corresponded, 1.0)
        self._corresponded, self._correspond_at = now, now + min(self._config.report_s, 0.5)
        if patience_s and self._silence_s > (patience_s if self._heard_launcher else max(patience_s, _FIRST_CONTACT_S)):
            raise LauncherGone(f"the launcher at {self._wiring.launcher} was silent for {self._silence_s:.0f} s")
        for reason in self._node.engine.refused.keys() - self._logged:
            self._logged.add(reason)
            _log.warning("refused a message (%s); further ones are only counted", reason)

    def _totals(self) -> Spec:
        links = self._links
        denied = links.doorkeeper.denied if links.doorkeeper else 0
        return {
            "refused": {"unknown key": denied, "bad order": self._line.refused},
            "dropped": {"unsent messages": links.unsent},
            "cpu_s": time.process_time() - (self._cpu_at_start or 0.0) - self._catching_up_s,
        }
