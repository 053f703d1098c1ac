"""Dask's TLS settings, checked before they are used. Its own errors name no setting and no cause."""

import ssl
from pathlib import Path

from distributed import Security

from equiwatt.scenarios.errors import InputError, Problem

_WHERE = "Dask's configuration"
_SECTION = "distributed.comm.tls"
_KEYS = {"ca_file": "ca-file", "cert": "client.cert", "key": "client.key"}


def security_for(address: str) -> Security:
    """For a scheduler at this address, which has its scheme."""
    security = _configured()
    if address.startswith("tls://"):
        _check_files(security, f"{address} needs it")
    elif security.require_encryption and address.startswith("tcp://"):
        cause = (
            f"{_WHERE} requires encryption, so write the address as tls://{address.removeprefix('tcp://')}"
        )
        raise InputError.at("", cause, "--scheduler")
    elif not address.startswith("wss://"):
        # Certificates for some other cluster must not stand in the way, even if they are gone.
        return Security(require_encryption=security.require_encryption, tls_ca_file=None)
    return security


def local_security() -> Security:
    """Where encryption is required, the local cluster has it too, if need be by the user's certificate."""
    security = _configured()
    if not security.require_encryption:
        return Security(require_encryption=False, tls_ca_file=None)
    _check_files(security, "require-encryption holds for the local cluster too")
    own = security.get_tls_config_for_role("client")
    for role in ("scheduler", "worker"):
        certificate = getattr(security, f"tls_{role}_cert")
        if not (certificate and _is_there(certificate)):
            setattr(security, f"tls_{role}_cert", own["cert"])
            setattr(security, f"tls_{role}_key", own["key"])
    return security


def _configured() -> Security:
    try:
        return Security()
    except ValueError as error:  # such as a version of TLS that does not exist
        raise InputError.at("", str(error), _WHERE) from error


def _is_there(value: str) -> bool:
    return "\n" in value or Path(value).is_file()  # Dask takes text of several lines for the contents


def _check_files(security: Security, reason: str) -> None:
    given, problems = security.get_tls_config_for_role("client"), []
    for name, key in _KEYS.items():
        if given[name] and not _is_there(given[name]):
            problems.append(Problem(f"{_SECTION}.{key}", f"there is no file {given[name]}", _WHERE))
        elif not given[name] and name != "key":  # the key may be in the certificate's file
            problems.append(Problem(f"{_SECTION}.{key}", f"is not set, and {reason}", _WHERE))
    if problems:
        raise InputError(problems)
    try:
        security.get_connection_args("client")
    except OSError as error:
        is_mismatch = isinstance(error, ssl.SSLError) and error.reason == "KEY_VALUES_MISMATCH"
        unusable = f"ca-file, client.cert and client.key must be readable PEM files: {error}"
        cause = "client.key does not belong to client.cert" if is_mismatch else unusable
        raise InputError.at(_SECTION, cause, _WHERE) from error


def why_refused(address: str, error: Exception) -> str:
    """Something listens at the address, and yet Dask could not talk to it."""
    place = address.partition("://")[2]
    if isinstance(error.__cause__, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.__cause__.verify_message}); check {_SECTION}.ca-file"
    if address.startswith("tls://"):
        return f"either it does not trust {_SECTION}.client.cert, or it has no TLS and is at tcp://{place}"
    return f"if it is a Dask scheduler with TLS, write tls://{place}"
