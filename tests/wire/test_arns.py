"""Which queues, buses and roles a tenant may name."""

import pytest

from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.local.wiring import ACCOUNT, FUNCTION_PREFIX, REGION
from authwire.wire import transports
from tests.deploy.template import Template
from tests.support.queues_and_buses import BUSES, QUEUES, ROLE, ROLES, WEBHOOKS

ACME = {"tenant_id": "acme", "settings": Settings(function_prefix=FUNCTION_PREFIX)}


@pytest.mark.parametrize(
    "role",
    [
        f"{ROLES}authwire-delivery_acme-2_app",
        f"{ROLES}authwire-delivery_acm_app",
        f"{ROLES}authwire-delivery_other_authwire-delivery_acme_app",
        f"{ROLES}authwire-delivery_acme_/authwire-delivery_other_app",
        f"{ROLES}path/authwire-delivery_acme_app",
        f"{ROLES}authwire-delivery_acme_*",
        f"{ROLES}authwire-delivery_ACME_app",
        f"{ROLES}authwire-delivery_acme_é",
        f"{ROLES}authwire-delivery_acme_a\nb",
        f"{ROLES}authwire-delivery_acme_{'x' * 50}",
        f"{ROLES}authwire-WorkerRole-A1B2C3",
        "arn:aws:iam::*:role/authwire-delivery_acme_app",
        f"arn:aws-cn:iam::{ACCOUNT}:role/authwire-delivery_acme_app",
        f"arn:aws:iam::{ACCOUNT}:user/authwire-delivery_acme_app",
        None,
    ],
)
def test_roles_that_a_tenant_may_not_use(role):
    kind = transports.kind_of(QUEUES + "orders")
    assert kind.configure({"role_arn": "arn:aws:iam::999999999999:role/authwire-delivery_acme_app"}, **ACME)
    with pytest.raises(ValidationError, match=r"^roleArn: "):
        kind.configure({"role_arn": role}, **ACME)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (f"arn:aws:sqs:example.com/:{ACCOUNT}:orders", "not a region"),
        (f"arn:aws:sqs:us-east-1.example.com:{ACCOUNT}:orders", "not a region"),
        (f"arn:aws:events:s3-external-1:{ACCOUNT}:event-bus/orders", "not a region"),
        (f"arn:aws:sqs:cn-north-1:{ACCOUNT}:orders", "not a region"),
        (f"arn:aws:sqs:us-gov-west-1:{ACCOUNT}:orders", "not a region"),
        (f"arn:aws-cn:sqs:cn-north-1:{ACCOUNT}:orders", "partition"),
        (f"{QUEUES}../other", "must be like"),
        (f"{QUEUES}{'x' * 81}", "must be like"),
        (f"{BUSES}*", "must be like"),
        (f"arn:aws:events:{REGION}:{ACCOUNT}:rule/orders", "must be like"),
        ("arn:aws:sqs", "must be like"),
    ],
)
def test_addresses_that_are_refused(url, cause):
    with pytest.raises(ValidationError, match=f"^url: .*{cause}"):
        transports.check(url, base_url=None, **ACME)


def test_another_partition_has_its_own_addresses():
    settings = Settings(function_prefix=f"arn:aws-cn:lambda:cn-north-1:{ACCOUNT}:function:shop-hook_")
    url, role = f"arn:aws-cn:sqs:cn-northwest-1:{ACCOUNT}:a", f"arn:aws-cn:iam::{ACCOUNT}:role/shop-delivery_acme_a"
    transports.check(url, tenant_id="acme", base_url=None, settings=settings)
    assert (
        transports.kind_of(url).configure({"role_arn": role}, tenant_id="acme", settings=settings)["role"][1]
        == "shop:acme"
    )


def test_every_queue_in_the_template_is_refused():
    settings = Settings(function_prefix=FUNCTION_PREFIX, queue_url=f"https://sqs/{ACCOUNT}/authwire-Queue-A1b2C3")
    for name, queue in Template().of_type("AWS::SQS::Queue").items():
        assert "QueueName" not in queue
        url = f"{QUEUES}authwire-{name}-A1b2C3"
        with pytest.raises(ValidationError, match="own queues"):
            transports.check(url, tenant_id="acme", base_url=None, settings=settings)
        transports.check(url.replace(ACCOUNT, "999999999999"), tenant_id="acme", base_url=None, settings=settings)


def test_a_change_of_either_field_alone_is_checked_against_the_other(system, receiver):
    url, own = receiver().url, system.messaging.queue_arn
    web, queued = system.endpoint(url), system.endpoint(QUEUES + "orders", roleArn=ROLE)
    before = system.dump()
    for endpoint, change, cause in [
        (web, {"url": QUEUES + "orders"}, "roleArn: is required"),
        (web, {"roleArn": ROLE}, "roleArn: is only for"),
        (queued, {"roleArn": None}, "roleArn: is required"),
        (queued, {"roleArn": f"{ROLES}authwire-delivery_other_app"}, "roleArn: this tenant's roles"),
        (queued, {"url": url, "roleArn": ROLE}, "roleArn: is only for"),
        (queued, {"url": own}, "url: is one of Authwire's own"),
        (queued, {"url": f"{own}-dead-letters"}, "url: is one of Authwire's own"),
    ]:
        assert cause in system.api.patch(f"{WEBHOOKS}/{endpoint['id']}", change, expect=400)["error"]["message"]
    assert system.dump() == before
    path = f"{WEBHOOKS}/{queued['id']}"
    assert system.api.patch(path, {"url": BUSES + "orders"})["roleArn"] == ROLE
    changed = system.api.patch(path, {"url": url})
    assert (changed["roleArn"], changed["externalId"]) == (None, None)


@pytest.mark.parametrize("url", [QUEUES + "orders", BUSES + "orders"])
def test_a_blocking_hook_cannot_use_a_queue_or_a_bus(system, receiver, url):
    hook = system.hook("user.pre_create", receiver())
    for refusal in (
        system.api.post("/api/admin/hooks", {"trigger": "user.pre_create", "url": url}, expect=400),
        system.api.patch(f"/api/admin/hooks/{hook['id']}", {"url": url}, expect=400),
    ):
        assert "url: a blocking hook needs an answer" in str(refusal)
