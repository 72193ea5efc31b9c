"""The viewer node: it shows the newest surface with its picture, and passes the user's wishes to the other nodes."""

import logging
import time
from contextlib import ExitStack, closing

from lissom.nodes import threads
from lissom.nodes.bus import protocol
from lissom.nodes.bus.messages import Start
from lissom.nodes.catalogue import ViewerParameters
from lissom.nodes.node import Node
from lissom.nodes.takes import TakeState, TakeSwitch
from lissom.nodes.viewer import events, regions
from lissom.nodes.viewer.feed import Feed
from lissom.nodes.viewer.maps import LiveMaps
from lissom.nodes.viewer.shown import Take
from lissom.nodes.viewer.window import Window
from lissom.stream.errors import LissomError

POLL_S = 0.015
"""The window has no descriptor to wait on, so its keys are looked at this often."""

log = logging.getLogger(__name__)


def run(node: Node, given: ViewerParameters) -> None:
    feed = Feed(node)
    node.loop.wait(lambda: feed.frames.info or feed.frames.end)
    if (start := feed.frames.info) is None:
        return
    if start.live:
        threads.give_way()
    with ExitStack() as cleanup:
        maps = cleanup.enter_context(closing(LiveMaps())) if start.settings.endoscope else None
        try:
            guessed = bool(start.options.get("focal_guessed"))
            window = Window(start.camera, focal_guessed=guessed, maps=maps, show_map=given.show_map)
        except LissomError as error:
            log.warning("%s Going on without a window.", error.cause)
            return
        cleanup.callback(window.close)
        node.ready(start)
        _serve(node, start, feed, window, maps)


def _serve(node: Node, start: Start, feed: Feed, window: Window, maps: LiveMaps | None) -> None:
    takes, told = TakeSwitch(node), False
    while feed.surfaces.end is None:
        node.loop.wait(lambda: False, POLL_S)
        # Either end may be a new process, which does not know of a pause.
        if feed.frames.connected and not told:
            feed.frames.send(protocol.Control(action="pause" if window.paused else "resume"))
        told = feed.frames.connected
        began_s, pair = time.monotonic(), feed.next_pair(start.two_pass)
        if pair:
            window.show(*pair, feed.pace.rate_fps)
            window.sparing = feed.pace.dropping
            if maps:
                maps.add(pair[1])
        if window.paused:
            feed.pace.restart()
        window.report(feed.silence.describe(window.paused), _take(takes.state()))
        for event in window.poll():
            if isinstance(event, events.Closed):
                node.end_the_run()
                return
            if isinstance(event, events.TakeToggled):
                takes.toggle()
            else:
                feed.frames.send(_control(event))
        if pair:
            node.count(time.monotonic() - began_s)


def _take(state: TakeState) -> Take | None:
    match state.phase:
        case "absent":
            return None
        case "recording":
            minutes, seconds = divmod(int(state.seconds), 60)
            lost = f", {state.lost} frames lost" if state.lost else ""
            return Take(f"REC {minutes}:{seconds:02d} to {state.file}{lost}", recording=True)
        case "starting":
            return Take("Starting to record.")
        case "stalled":
            return Take("Not recording: the recorder or its disk does not answer.")
    return Take(state.problem and f"Not recording. {state.problem}")


def _control(event: events.Event) -> protocol.Control:
    if isinstance(event, events.Selected):
        outline, *others = regions.outlines(event.mask) or [()]
        return protocol.Control(action="select", outline=outline, more_outlines=tuple(others))
    if isinstance(event, events.Paused):
        return protocol.Control(action="pause" if event.paused else "resume")
    return protocol.Control(action="step")
