"""Arrays kept for reuse within a memory budget."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any


class Cache:
    """Forgets the entry used longest ago when over budget. Safe across threads."""

    def __init__(self, budget: float) -> None:
        self.budget = budget
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self.light: dict[Hashable, Any] = {}  # what points into the entries, and goes with any
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: Any, size: int) -> None:
        with self._lock:
            self._bytes += size - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, size
            while self._bytes > self.budget and self._entries:
                self._bytes -= self._entries.popitem(last=False)[1][1]
                self.light.clear()
