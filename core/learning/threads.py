"""Keeps linear algebra to one thread.

The products here are small, so more threads gain little. When another program wants a core, such as a
running session, they spin against it and calibration takes several times as long.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


@contextmanager
def one_thread() -> Iterator[None]:
    """Also a decorator."""
    with threadpool_limits(1):
        yield
