"""How many threads this process may keep busy."""

import os


def thread_count() -> int:
    """Return ``OMP_NUM_THREADS`` if set, as for a sweep's workers, else the usable cores."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
