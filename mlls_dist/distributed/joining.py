"""Joins a cluster, with or without a token, or says in one message why that cannot be done."""

import os
import socket
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from mlls_dist.distributed.lifelines import host_and_port, leaving_a_last_word
from mlls_dist.distributed.taming import OPTIONS, has_tokens, reload_token, undisturbed
from mlls_dist.errors import InputError

CONNECT_SECONDS = 5


def join_cluster(address: str, stack: ExitStack) -> None:
    """Ray's default for authentication depends on its version, and only the cluster knows what it wants."""
    import ray

    if address != "auto":
        _check_reachable(address)
    stack.enter_context(patch.dict(os.environ))
    stack.callback(ray.shutdown)
    has_token = bool(os.environ.keys() & {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"})
    has_token |= os.path.exists(Path("~/.ray/auth_token").expanduser())  # noqa: PTH110 (never raises)
    chosen = os.environ.get("RAY_AUTH_MODE")
    for mode in [chosen] if chosen else ["token"] * (has_token and has_tokens()) + ["disabled"]:
        os.environ["RAY_AUTH_MODE"] = mode
        if _joins(address):
            stack.enter_context(leaving_a_last_word())
            return
    if not has_tokens():
        raise InputError(f"{address}: the cluster wants a token, which needs Ray 2.52 or later here")
    if chosen and (has_token or chosen != "token"):
        other = "wants a token" if chosen != "token" else "has another token, or no authentication"
        raise InputError(f"{address}: the cluster {other}, but RAY_AUTH_MODE is {chosen!r}; unset that")
    raise InputError(
        f"{address}: the cluster's token is {'not the one given' if has_token else 'missing'}; "
        "put it in RAY_AUTH_TOKEN, or in a file named by RAY_AUTH_TOKEN_PATH"
        + ", or unset RAY_AUTH_MODE if it has none"
        * bool(chosen)
    )


def _joins(address: str) -> bool:
    """False if it fails for the sake of authentication."""
    import ray
    from ray._private import ray_constants

    reload_token()
    try:
        with undisturbed(), patch.object(ray_constants, "NUM_REDIS_GET_RETRIES", 2):
            ray.init(address=address, **OPTIONS)
    except Exception as error:
        reason = " ".join(str(error.__cause__ or error).split())
        if "AuthenticationError" in (type(error).__name__, type(error.__cause__).__name__):
            ray.shutdown()
            return False
        advice = (
            "install the cluster's versions of Ray and Python here"
            if "version mismatch" in reason.lower()
            else "give the head's HOST:PORT, and run this on one of the cluster's nodes"
        )
        raise InputError(f"{address}: cannot join this Ray cluster ({reason:.400}); {advice}") from None
    return True


def _check_reachable(address: str) -> None:
    """Ray itself keeps trying for minutes."""
    if not (place := host_and_port(address)):
        raise InputError(f"{address}: this is no address; give the head's HOST:PORT, or auto on a node of the cluster")
    try:
        socket.create_connection(place, CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        raise InputError(f"{address}: nothing answers there ({error}); check that the head node is running") from None
