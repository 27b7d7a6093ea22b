"""Listening to libraries that log a fault, and then go on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured(library: str) -> Iterator[list[logging.LogRecord]]:
    """Collect the warnings and errors that a library logs in this context, and print none."""
    records = []

    def collect(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger = logging.getLogger(library)
    level = logger.level
    logger.setLevel(logging.WARNING)
    # The filter goes first, so that the inner of two nested contexts gets the records.
    logger.filters.insert(0, collect)
    try:
        yield records
    finally:
        logger.removeFilter(collect)
        logger.setLevel(level)
