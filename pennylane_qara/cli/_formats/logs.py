"""Listening to libraries that log a fault, and then go on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured(library: str) -> Iterator[list[logging.LogRecord]]:
    """The warnings and errors that a library logs in the block. None of them is printed."""
    records = []

    def collect(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.WARNING)
    # In front, so that of two nested blocks the inner one hears.
    logger.filters.insert(0, collect)
    try:
        yield records
    finally:
        logger.removeFilter(collect)
        logger.setLevel(level)
