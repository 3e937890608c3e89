"""How the interpreter is set up in a process that holds a book."""

import gc


def tune_garbage_collector() -> None:
    """A book is millions of objects with no cycles among them, so looking for cycles often is wasted time."""
    gc.set_threshold(50_000, 50, 1_000)
