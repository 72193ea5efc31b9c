"""The three ways in which frames come: as fast as they are taken, by a file's timestamps, or from a camera."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

from lissom.nodes.bus.loop import Loop
from lissom.nodes.capture.outlet import Outlet
from lissom.stream.data import Frame

_Timed = tuple[Frame, float]
"""With the seconds that reading it took."""
_FRAMES_AHEAD = 4
_LONGEST_STEP_S = 1 / 30
"""The next frame is expected as soon after this one as this came after the last, and no later than this."""


def replay(frames: Iterable[Frame], outlet: Outlet, most_ahead: int) -> None:
    """While the other nodes load or are busy, up to `most_ahead` more frames are read, so that no core is idle."""
    ahead: deque[_Timed] = deque()

    def send() -> None:
        frame, busy_s = ahead.popleft()
        outlet.offer(frame, time.monotonic(), busy_s)
        outlet.send_without_fail()

    for timed in _timed(frames):
        ahead.append(timed)
        while ahead and (len(ahead) > most_ahead or outlet.is_open()):
            send()
    while ahead:
        send()


def pace(frames: Iterable[Frame], outlet: Outlet) -> None:
    """A pause holds the file's clock. The first frame and the last are never dropped."""
    origin_s, last_s = None, 0.0
    with ThreadPoolExecutor(1, "decoding") as thread:
        for frame, busy_s in _read_ahead(_timed(frames), thread):
            if origin_s is not None:
                outlet.serve(lambda: outlet.paused, origin_s + frame.time_s - time.monotonic())
            outlet.offer(frame, time.monotonic(), busy_s)
            if origin_s is None or outlet.paused:
                outlet.send_without_fail()
                origin_s = time.monotonic() - frame.time_s
            else:
                # Decoding another frame at once would take a core from this one, so it waits for half a step.
                halfway_s = origin_s + frame.time_s + min(frame.time_s - last_s, _LONGEST_STEP_S) / 2
                outlet.serve(lambda: outlet.paused, halfway_s - time.monotonic())
            last_s = frame.time_s
    outlet.send_without_fail()


def relay(frames: Iterator[Frame], outlet: Outlet, loop: Loop) -> None:
    """A thread waits for the camera, so that the sockets are served during an outage too."""
    newest: deque[tuple[Frame, float] | Exception | None] = deque(maxlen=1)

    def pump() -> None:
        try:
            for frame in frames:
                newest.append((frame, time.monotonic()))
                loop.wake()
            newest.append(None)
        except Exception as error:
            newest.append(error)
        loop.wake()

    # The mask belongs to the first frame.
    outlet.offer(next(frames), time.monotonic())
    outlet.send_without_fail()
    threading.Thread(target=pump, daemon=True).start()
    while True:
        outlet.serve(lambda: newest)
        if (item := newest.pop()) is None:
            return
        if isinstance(item, Exception):
            raise item
        outlet.offer(*item)


def _read_ahead(items: Iterator[_Timed], thread: ThreadPoolExecutor) -> Iterator[_Timed]:
    """A frame that is slow to decode then neither comes late, nor keeps the one before it from being sent."""
    coming = deque(thread.submit(lambda: next(items, None)) for _ in range(_FRAMES_AHEAD))
    while item := coming.popleft().result():
        coming.append(thread.submit(lambda: next(items, None)))
        yield item


def _timed(frames: Iterable[Frame]) -> Iterator[_Timed]:
    asked_s = time.monotonic()
    for frame in frames:
        yield frame, time.monotonic() - asked_s
        asked_s = time.monotonic()
