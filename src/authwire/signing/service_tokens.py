"""The JWTs with which Authwire identifies itself to a tenant's services."""

import threading
from datetime import datetime, timedelta

from authwire.aws.signer import Signer
from authwire.infra.clock import Clock

_LIFETIME = timedelta(hours=1)
_REUSE = timedelta(minutes=45)  # so a token always has a quarter of an hour left when sent


class ServiceTokens:
    def __init__(self, signer: Signer, clock: Clock) -> None:
        self._signer = signer
        self._clock = clock
        self._lock = threading.Lock()
        self._tokens: dict[tuple[str, str], tuple[str, datetime]] = {}

    def get(self, tenant_id: str, scope: str = "webhook") -> str:
        with self._lock:
            now = self._clock.now()
            if (cached := self._tokens.get((tenant_id, scope))) and now < cached[1]:
                return cached[0]
            issuer = self._signer.issuer(tenant_id)
            token = self._signer.sign(
                {
                    "iss": issuer,
                    "aud": f"{issuer}/webhooks",
                    "sub": "auth-service",
                    "azp": "auth-service",
                    "scope": scope,
                    "tenant_id": tenant_id,
                    "iat": int(now.timestamp()),
                    "exp": int((now + _LIFETIME).timestamp()),
                }
            )
            self._tokens = {key: each for key, each in self._tokens.items() if now < each[1]}
            self._tokens[tenant_id, scope] = (token, now + _REUSE)
            return token
