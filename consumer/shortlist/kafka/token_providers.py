"""Where the tokens of an OAUTHBEARER login come from: a user's function, or AWS's signer."""

import inspect
import os
import re
from collections.abc import Callable
from functools import partial
from pkgutil import resolve_name

from shortlist.errors import UsageError
from shortlist.settings.kafka import AWS_MSK, KafkaSettings

Provider = Callable[[], object]

_MSK_REGION = re.compile(r"\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com\b")


def find_provider(name: str, settings: KafkaSettings) -> Provider:
    if name == AWS_MSK:
        return _aws_msk(settings.bootstrap_servers)
    try:
        function = resolve_name(name)
        takes_config = _needs_an_argument(function)
    except Exception as error:
        missing = isinstance(error, ModuleNotFoundError)
        raise UsageError(
            f"--sasl-token-provider {name} cannot be loaded: {type(error).__name__}: {error}"
            + ("; install it, or add its folder to PYTHONPATH" if missing else "")
        ) from None
    config = [settings.properties.get("sasl.oauthbearer.config")] if takes_config else []
    return partial(function, *config)


def _needs_an_argument(function: Callable[..., object]) -> bool:
    """One that was written as confluent-kafka's `oauth_cb` does."""
    signature = inspect.signature(function)
    try:
        signature.bind()
    except TypeError:
        signature.bind(None)
        return True
    return False


def _aws_msk(servers: str) -> Provider:
    try:
        from aws_msk_iam_sasl_signer.MSKAuthTokenProvider import generate_auth_token
    except ImportError:
        raise UsageError(
            f"--sasl-token-provider {AWS_MSK} needs AWS's signer: pip install '.[aws]' in a clone"
        ) from None
    # The brokers' names come first, because a worker may run in another region than they do.
    named = _MSK_REGION.search(servers)
    region = named[1] if named else os.getenv("AWS_REGION") or os.getenv("AWS_DEFAULT_REGION")
    if not region:
        raise UsageError(
            f"--sasl-token-provider {AWS_MSK} finds no region in --bootstrap-servers: "
            "set AWS_REGION to the cluster's"
        )

    def sign() -> tuple[str, float]:
        try:
            token, expires_ms = generate_auth_token(region)
        except AttributeError:  # The signer goes on with None.
            raise LookupError("no AWS credentials were found") from None
        return token, expires_ms / 1000

    return sign
