"""Reaching a Dask scheduler."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import dask.config
import distributed

from engine.errors import InputError

if TYPE_CHECKING:
    from engine.cohort.running.opening import Tls

# Dask's client has next to no annotations.
_dask: Any = distributed
_USUAL_TIMEOUT, _TIMEOUT = "30s", "10s"


@contextmanager
def connected(address: str, tls: "Tls | None") -> Iterator[Any]:
    """A client. Without `tls`, a tls:// address takes its certificates from Dask's own configuration."""
    security = _security(address, tls)
    timeout = dask.config.get("distributed.comm.timeouts.connect")
    try:
        client = _dask.Client(
            address, security=security, set_as_default=False, timeout=_TIMEOUT if timeout == _USUAL_TIMEOUT else timeout
        )
    except Exception as error:
        raise InputError(f"Cannot reach the scheduler at {address}: {_cause(error, address)}") from error
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close()


def _security(address: str, tls: "Tls | None") -> Any:
    if tls is not None:
        tls.check()
        return _dask.Security(
            tls_ca_file=str(tls.authority),
            tls_client_cert=str(tls.certificate),
            tls_client_key=tls.key and str(tls.key),
            require_encryption=True,
        )
    security = _dask.Security()
    if address.startswith("tls:") and not (security.tls_ca_file and security.tls_client_cert):
        raise InputError(f"{address} needs the TLS authority's certificate, and your own with its key.")
    return security


def _cause(error: BaseException, address: str) -> str:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return "its certificate was not signed by the authority that you gave, or has expired."
        cause = cause.__cause__ or cause.__context__
    other = "uses TLS and accepts your certificate" if address.startswith("tls:") else "does not need tls://"
    return f"it does not answer. Check that `dask scheduler` runs there, and that it {other}."
