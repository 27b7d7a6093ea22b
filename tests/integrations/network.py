"""Answering the HTTP requests of IBM's and Amazon's real clients in this process.

Requests are taken at urllib3's connection pool, which is below the clients' own retries and their
search across instances. The clients get made-up keys, and no request leaves the process.
"""

import io
import json
import os
import socket
from base64 import urlsafe_b64encode
from contextlib import ExitStack, contextmanager
from itertools import count
from typing import NamedTuple
from unittest import mock
from urllib.parse import unquote, urlsplit

import pytest
from urllib3 import HTTPConnectionPool, HTTPResponse

_SERVERS = {}
_NUMBERS = count()
_ENVIRONMENT = {
    "AWS_EC2_METADATA_DISABLED": "true",
    **dict.fromkeys(["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "NETRC"], os.devnull),
    "USAGE_DATA_OPT_OUT": "True",  # Otherwise IBM's client reads the whole stack for each request.
}
_REFUSED = [
    "socket.getaddrinfo",
    "botocore.credentials.CredentialResolver.load_credentials",
    "qiskit_ibm_runtime.accounts.AccountManager.get",
]


class Request(NamedTuple):
    method: str
    host: str
    path: str
    headers: dict
    body: str


class Reply(NamedTuple):
    """A body that is not text is sent as JSON. ``error`` is the name that Amazon gives a fault."""

    status: int
    body: object = ""
    error: str = ""


def register(server):
    """A name that takes a request to ``server.answer``, if it is in the host or in the key."""
    _SERVERS[name := f"stand-in-{next(_NUMBERS):06}"] = server
    return name


def trouble(troubles, number):
    """What stands under this number: a ``Reply``, a job's status, or nothing. An error is raised.

    A network's error comes again at each of the client's retries. Any other comes once.
    """
    if isinstance(found := troubles.get(number), BaseException):
        raise found if isinstance(found, OSError) else troubles.pop(number)
    return found


@contextmanager
def in_process():
    """Make and use the stand-ins inside this. It also skips the pauses between retries."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(("AWS_", "AMZN_", "BRAKET_", "QISKIT_IBM_"))
        and not name.upper().endswith("_PROXY")
    }
    with ExitStack() as stack:
        for patch in (
            mock.patch.dict(os.environ, kept | _ENVIRONMENT, clear=True),
            mock.patch.object(HTTPConnectionPool, "_make_request", _answer),
            mock.patch.object(socket.socket, "connect", _refuse),
            *(mock.patch(name, _refuse) for name in _REFUSED),
            mock.patch("urllib3.Retry.sleep"),
            mock.patch("botocore.endpoint.time"),
            mock.patch("backoff._sync.time"),
        ):
            stack.enter_context(patch)
        yield


def _refuse(*_, **__):
    pytest.fail("A test reached for the network or for credentials.")


def _answer(pool, connection, method, url, body=None, headers=None, **options):
    headers = {name: _text(value) for name, value in headers.items()}
    request = Request(method, pool.host, unquote(urlsplit(url).path), headers, _text(body or ""))
    address = pool.host + headers.get("Authorization", "")
    servers = [server for name, server in _SERVERS.items() if name in address]
    if request.path == "/identity/token":  # IBM's client asks one fixed host, whatever its URL.
        parts = {"alg": "none"}, {"iat": 0, "exp": 2**40}
        token = "".join(urlsafe_b64encode(json.dumps(p).encode()).decode() + "." for p in parts)
        reply = Reply(200, {"access_token": token.replace("=", "")})
    else:
        reply = servers[0].answer(request) if servers else _refuse()
    content = reply.body if isinstance(reply.body, str) else json.dumps(reply.body)
    return HTTPResponse(
        io.BytesIO(content.encode()),
        {"Content-Type": "application/json", "x-amzn-ErrorType": reply.error},
        reply.status,
        preload_content=options["preload_content"],
        request_method=method,
    )


def _text(value):
    return value.decode() if isinstance(value, bytes) else value
