"""How much memory this process can still take before the system ends it."""

from __future__ import annotations

import math
from pathlib import Path


def free_memory() -> float:
    """Bytes that are free on the machine, or in its container if that has fewer."""
    import psutil

    return min(psutil.virtual_memory().available, container_room())


def container_room(root: Path = Path("/sys/fs/cgroup")) -> float:
    """What a Linux container's limit leaves, counting cached files as free."""
    for folder, limit, used, cached in [
        (root, "memory.max", "memory.current", "inactive_file"),
        (
            root / "memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ]:
        try:
            room = int((folder / limit).read_text()) - int((folder / used).read_text())
            lines = (folder / "memory.stat").read_text().splitlines()
            return room + int(dict(map(str.split, lines)).get(cached, 0))
        except (OSError, ValueError):
            continue
    return math.inf
