"""A subscriber that looks at a topic now and then, and never holds it up."""

from lissom.nodes.bus import protocol
from lissom.nodes.bus.link import Link, Packet
from lissom.nodes.bus.loop import Loop
from lissom.nodes.bus.messages import Body, Topic


class Watcher(Link[Body]):
    """After `ask`, the answer turns up in `packet`, or in `health` and `published`, while the loop runs."""

    def __init__(self, loop: Loop, topic: Topic[Body], address: str, keys: str | None = None) -> None:
        self.packet: Packet[Body] | None = None
        self.health: protocol.Health | None = None
        self.published = 0
        self._request: protocol.Request | None = None
        super().__init__(loop, topic, address, keys)

    def ask(self, request: protocol.Newest | protocol.Next | protocol.Status) -> None:
        self.packet, self.health, self._request = None, None, request
        self.send(request)

    def _on_connect(self) -> None:
        if not isinstance(self._request, protocol.Status):
            self.send(protocol.Info())
        if self._request is not None:
            self.send(self._request)

    def _on_data(self, packet: Packet[Body]) -> None:
        self.packet, self._request = packet, None

    def _on_status(self, health: protocol.Health, header: protocol.Header) -> None:
        self.health, self.published, self._request = health, header.seq, None

    def _on_malformed(self) -> None:
        # The same message would come again, so ask for the one after it.
        if isinstance(self._request, protocol.Newest | protocol.Next):
            self._request.after += 1
            self.send(self._request)
