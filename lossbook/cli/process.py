"""Settings for a process that is the command's own. A program that imports Lossbook keeps its own."""

import atexit
import gc
import os
import sys

_ENVIRONMENT = {
    # Polars' allocator, jemalloc.
    "_RJEM_MALLOC_CONF": "dirty_decay_ms:10000,muzzy_decay_ms:0,narenas:1,oversize_threshold:0",
    # NumPy's idle threads would otherwise spin as it loads.
    "OPENBLAS_THREAD_TIMEOUT": "10",
}
# The options of glibc's mallopt, which NumPy's arrays come from.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def tune_process() -> None:
    """Keeps the memory that one chunk frees for the next: the system is slow to hand out fresh pages."""
    gc.set_threshold(200_000)  # most of a short command's objects are its modules'
    atexit.register(gc.freeze)
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            for option, setting in {_TRIM_THRESHOLD: 2**27, _MMAP_THRESHOLD: 2**25, _ARENA_MAX: 1}.items():
                mallopt(option, setting)
