"""Warnings about a file, which is read many times and should be remarked on once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

logger = logging.getLogger(__name__)


def warn(label: str, message: str) -> None:
    """Warn about the file `label`. Warnings are stored, so they name it without its folder."""
    logger.warning(f"{Path(label).name}: {message}", extra={"subject": (label, message)})


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Within this block, a file's warning is not repeated when the file is read again."""
    seen: dict[object, logging.LogRecord] = {}

    def is_first(record: logging.LogRecord) -> bool:
        return seen.setdefault(getattr(record, "subject", record), record) is record

    logger.addFilter(is_first)
    try:
        yield
    finally:
        logger.removeFilter(is_first)
