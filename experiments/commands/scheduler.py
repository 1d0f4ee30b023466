"""The command's own connection to a Dask scheduler."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

from chagas.errors import InputError, quoted

_CONNECT_SECONDS = 5


@contextlib.contextmanager
def cluster_client(address: str | None) -> Iterator[Any]:
    """Connect to a Dask scheduler, or give None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask: run pip install ".[cluster]" in the checkout.'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answered at {quoted(address)} within {_CONNECT_SECONDS} seconds: "
            "check the address and that it is running, or leave it out to use local cores."
        ) from None
    try:
        yield client
    finally:
        # Some versions log a traceback if the scheduler was lost.
        logging.getLogger("distributed.client").disabled = True
        client.close()
