"""The long-lived parts that one process shares between invocations. Each is made on first use."""

import json
from collections.abc import Sequence
from functools import cached_property

from authwire import extensions
from authwire.aws.clients import Aws
from authwire.aws.queue import Queue
from authwire.aws.signer import Signer
from authwire.aws.vault import Owner, Vault
from authwire.db.credentials import Credentials
from authwire.db.database import Database
from authwire.infra.clock import Clock
from authwire.infra.settings import Settings
from authwire.signing.key_pairs import PrivateKey
from authwire.signing.secrets import Sealed
from authwire.signing.service_tokens import ServiceTokens
from authwire.values import setting
from authwire.values.models import Json
from authwire.wire import transports
from authwire.wire.formats import all_formats
from authwire.wire.request import Target
from authwire.wire.sender import Sender


class Runtime:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.clock = Clock(settings.speed)
        self.aws = Aws(settings.aws_endpoint_url)
        self.credentials = Credentials(settings, self.aws)
        self.db = Database(self.credentials.connect)
        self.queue = Queue(self.aws, settings.queue_url)
        self.vault = Vault(self.aws, settings.encryption_key_id)
        self.signer = Signer(self.aws, settings.signing_key_id, settings.issuer)
        self.extensions = extensions.load(settings.extensions)

    @cached_property
    def service_tokens(self) -> ServiceTokens:
        return ServiceTokens(self.signer, self.clock)

    @cached_property
    def sender(self) -> Sender:
        context = transports.TransportContext(self.settings, self.aws, self.extensions.destinations)
        return Sender(context, self.extensions.invoker, self.service_tokens)

    def target(
        self,
        owner: Owner,
        *,
        url: str,
        base_url: str | None,
        format_name: str,
        sealed: Sealed,
        options: Json,
        private_keys: Sequence[bytes] = (),
    ) -> Target:
        """Ready an endpoint or a hook for sending. `options` are its transport's, as stored. This may call KMS."""
        wire_format = all_formats()[format_name]
        transport = transports.kind_of(url)
        resolved = transport.resolve(url, tenant_id=owner.tenant_id, base_url=base_url, settings=self.settings)
        opened = {
            name: json.loads(self.vault.decrypt(owner, options[name]))
            for name in setting.sealed(transport.options)
            if options.get(name)
        }
        options = transport.configure(options | opened, tenant_id=owner.tenant_id, settings=self.settings)
        needs_token = transport.gives_service_token or (wire_format.uses_service_token and transport.carries_headers)
        return Target(
            id=owner.id,
            url=resolved,
            transport=transport,
            format=wire_format,
            secrets=tuple(self.vault.decrypt(owner, each) for each in sealed.in_force(self.clock.now())),
            headers=options.get("headers") or {},
            service_token=self.service_tokens.get(owner.tenant_id) if needs_token else None,
            private_keys=tuple(PrivateKey(self.vault.decrypt(owner, each)) for each in private_keys),
            options=options,
        )

    def close(self) -> None:
        self.db.close()
        if "sender" in vars(self):
            vars(self).pop("sender").close()
