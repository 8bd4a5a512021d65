"""Arrays kept for reuse within a memory budget."""

import contextlib
import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from typing import Any

_MOST_SPARED = 160e6  # bytes


class Cache:
    """Forgets the entry used longest ago when over budget. Safe across threads."""

    def __init__(self, budget: float) -> None:
        self.budget = budget
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self.light: dict[Hashable, Any] = {}  # what points into the entries, and goes with any
        self.is_sparing = False  # whether pages that are read for one sum are spared for the next
        self._bytes = 0
        self._spared: set[Hashable] = set()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        """The entry, or None. A spared entry becomes an ordinary one."""
        with self._lock:
            if key not in self._entries:
                return None
            self._spared.discard(key)
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: Any, size: int) -> None:
        with self._lock:
            self._bytes += size - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, size
            while self._bytes > self.budget and self._entries:
                self._bytes -= self._entries.popitem(last=False)[1][1]
                self.light.clear()

    def spare(self, key: Hashable, value: Any, size: int) -> None:
        """Keep an entry until it is released, but only if there is room to spare."""
        if self._bytes + size <= min(self.budget, _MOST_SPARED):
            self.put(key, value, size)
            self._spared.add(key)

    def borrow(self, key: Hashable) -> Any:
        """``get`` for a single use. A spared entry is released, unless later sums need it too."""
        with self._lock:
            value = self._entries.get(key, (None, 0))[0]
        if not self.is_sparing:
            self._release(key)
        return value

    def _release(self, key: Hashable) -> None:
        with self._lock:
            if key in self._spared:
                self._spared.remove(key)
                self._bytes -= self._entries.pop(key, (None, 0))[1]

    def release_spared(self) -> None:
        for key in [] if self.is_sparing else list(self._spared):
            self._release(key)

    @contextlib.contextmanager
    def sparing(self, is_wanted: bool) -> Iterator[None]:
        """For a block in which several sums need the same pages."""
        before, self.is_sparing = self.is_sparing, is_wanted
        try:
            yield
        finally:
            self.is_sparing = before
            self.release_spared()
