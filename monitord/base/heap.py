"""Keeps glibc from holding on to freed memory. With another C library, these do nothing."""

import ctypes

M_ARENA_MAX = -8  # malloc.h

_libc = ctypes.CDLL(None)


def share_one_heap() -> None:
    """With a heap for each thread, each would stay as large as it has ever been."""
    if mallopt := getattr(_libc, "mallopt", None):
        mallopt(M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """Unasked, only the top of the heap is given back, and never the gaps below it."""
    if malloc_trim := getattr(_libc, "malloc_trim", None):
        malloc_trim(0)
