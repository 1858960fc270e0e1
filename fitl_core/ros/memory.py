"""Keeps glibc from hoarding the many megabytes that reading a large plan frees. Elsewhere this does nothing."""

import ctypes
import sys

M_MMAP_THRESHOLD = -3


def release_freed() -> None:
    _call("malloc_trim", 0)


def keep_large_blocks_apart() -> None:
    """Otherwise glibc moves them into the heap once the first is freed, where a second plan leaves holes."""
    _call("mallopt", M_MMAP_THRESHOLD, 2**20)


def _call(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
