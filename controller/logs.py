"""Logging to standard error: readable on a terminal, JSON lines otherwise."""

import logging
import sys

import structlog
from structlog.typing import Processor


def configure_logging(level: str = "info") -> None:
    stamped: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    rendered: list[Processor] = (
        # Rich's tracebacks would print local variables, passwords among them.
        [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    number = logging.getLevelNamesMapping()[level.upper()]
    structlog.configure(
        processors=[*stamped, *rendered],
        wrapper_class=structlog.make_filtering_bound_logger(number),
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamped,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *rendered],
        )
    )
    # Below WARNING, libraries log whole frames and headers, with tags and passwords.
    logging.basicConfig(handlers=[handler], level=max(number, logging.WARNING), force=True)
    # These print a traceback for each port scan and each failed dial. We log those ourselves.
    for name in ("websockets", "mqtt", "amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
