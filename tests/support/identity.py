"""Token providers for the secured broker, which takes unsigned JSON Web Tokens.

They read variables, so that a test can steer them in a process of its own too.
"""

import base64
import json
import os
import time
from pathlib import Path


def _encoded(part):
    return base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=")


#: How every token starts.
HEADER = _encoded({"alg": "none"})


def token():
    """For the user $TOKEN_USER. It fails while the file $TOKEN_OUTAGE exists."""
    if (outage := os.environ.get("TOKEN_OUTAGE")) and Path(outage).exists():
        raise ConnectionError("the identity service is down")
    now = time.time()
    expiry = now + float(os.environ.get("TOKEN_SECONDS", 900))
    claims = {"sub": os.environ["TOKEN_USER"], "iat": now, "exp": expiry}
    return f"{HEADER}.{_encoded(claims)}.", expiry


def nameless_token():
    expiry = time.time() + 900
    return f"{HEADER}.{_encoded({'exp': expiry})}.", expiry
