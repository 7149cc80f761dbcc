"""Connects to a Dask scheduler."""

import logging
from typing import Any

from distributed import Client

from gridwright_solvers.errors import InputError

_CONNECT_SECONDS = 10


class _Client(Client):  # type: ignore[misc]
    """A client that closes itself if it cannot start."""

    def start(self, **options: Any) -> None:
        # After a bad address Dask leaves it half started, and the process could not exit.
        try:
            super().start(**options)
        except Exception:
            self.close()
            raise


def connect(address: str) -> Client:
    """Return a client. Raises `InputError` if no scheduler answers at `address`."""
    # Dask logs tracebacks for failures that also reach us as errors.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return _Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        hint = (
            "check that it runs, and Dask's settings distributed.comm.tls.ca-file, "
            ".client.cert and .client.key"
            if address.startswith("tls://")
            else "start one, or write its address like tcp://127.0.0.1:8786"
        )
        raise InputError(
            f"scheduler: no Dask scheduler answers at {address} ({error}); {hint}"
        ) from None
