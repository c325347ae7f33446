"""`authwire export` and `authwire apply`."""

import pytest
import trustme
import yaml

from authwire.cli.client import Api
from authwire.cli.commands import configuration
from authwire.cli.errors import Failure
from authwire.signing.secrets import generate
from tests.support.demanding import identity, root

ENDPOINTS, HOOKS = "/api/admin/webhooks", "/api/admin/hooks"
URL = "http://127.0.0.1:9/never-called"
FILE = """\
settings:
  baseUrl: http://127.0.0.1:9
  languages: [en, no]
eventTypes:
  - name: order.paid
    description: 2026-01-31
    schema: {$comment: costs $$5, properties: {total: {minimum: 1.10}}}
  - {name: user.created, forCustomers: true}
endpoints:
  - name: billing
    url: /billing
    events: [order.paid, "user.*"]
    filter: {data: {total: [1.10]}}
    rateLimit: 5
    asymmetric: true
    headers: {X-Key: sesame}
    template: {text: "{{ data.total }} $$", rate: 1.10}
hooks:
  - {name: gate, trigger: user.pre_create, url: /gate}
  - {name: usernames, trigger: session.pre_create, template: ensure-username}
"""


@pytest.fixture
def apply(cli):
    return lambda text, *args, **options: cli("apply", "-", *args, stdin=text.encode(), **options)


def test_a_file_is_applied_once_and_its_export_makes_another_tenant_alike(cli, apply, system):
    before = system.dump()
    assert "+ create endpoint billing" in apply(FILE, "--dry-run", expect=1).out
    assert system.dump() == before
    assert apply(FILE).out.count("whsec_") == 2
    before, exported = system.dump(), cli("export").out
    assert apply(FILE).out == apply(exported, "--dry-run", "--prune").out == "Nothing differs.\n"
    assert system.dump() == before
    assert list(yaml.safe_load(exported)) == ["settings", "eventTypes", "endpoints", "hooks"]
    assert "costs $$5" in exported
    assert not [each for each in ("sesame", "X-Key", "secret") if each in exported]
    cli("tenants", "create", "acme")
    apply(exported, "--tenant", "acme")
    assert cli("export", "--tenant", "acme").out == exported


def test_sealed_fields_are_compared_or_kept_and_plain_ones_go_back_to_their_defaults(apply, system, receiver):
    app = receiver()
    file = "endpoints:\n- name: a\n  url: ${TO}\n  events: [user.created]\n"
    full = file + "  secret: ${SECRET}\n  rateLimit: ${RATE}\n  clientId: ${RATE}\n  headers:\n    X-Key: ${KEY}\n"
    env = {"TO": app.url, "SECRET": generate(), "RATE": "50", "KEY": "first"}
    assert "whsec_" not in apply(full, env=env).out
    shown = apply(full, env=env | {"KEY": "second", "SECRET": generate()}).out
    assert shown == "~ update endpoint a\n    secret: (sealed)\n    headers: (sealed)\nMade 1 change.\n"
    assert 'clientId: "50" -> null\n' in apply(file, env=env).out
    assert system.api.every(ENDPOINTS)[0]["rateLimit"] is None
    system.emit()
    system.work()
    assert app.requests[0].headers["x-key"] == "second"


def test_a_sealed_setting_of_endpoints_and_hooks_is_compared_and_never_shown(cli, apply):
    fields = f"name: a, url: '{URL}', oauth2: {{tokenUrl: '{URL}', clientId: c, clientSecret: sesame}}"
    file = f"endpoints: [{{{fields}, events: []}}]\nhooks: [{{{fields}, trigger: user.pre_create}}]"
    apply(file)
    exported = cli("export").out
    assert "oauth2" not in exported
    assert apply(file).out == apply(exported).out == "Nothing differs.\n"
    assert apply(file.replace("sesame", "other")).out.count("    oauth2: (sealed)\n") == 2


def test_prune_spares_what_has_no_name_and_what_is_a_customers(cli, apply, system):
    apply(FILE)
    kept = [system.endpoint(URL), system.endpoint(URL, name="theirs", customer="acme")]
    assert "theirs" not in cli("export").out
    assert apply("hooks: []").out == "Nothing differs.\n"
    taken = f"endpoints: [{{name: theirs, url: '{URL}', events: []}}]"
    assert "a customer's endpoint" in apply(taken, expect=2).err
    in_the_way = system.endpoint(URL, ["order.paid"])
    assert "lacks 'order.paid'" in apply("hooks: []", "--prune", expect=2).err
    system.api.delete(f"{ENDPOINTS}/{in_the_way['id']}")
    apply("hooks: []", "--prune")
    assert {each["id"] for each in system.api.every(ENDPOINTS)} == {each["id"] for each in kept}
    assert [*cli("export", "--json").json.values()][1:] == [[], [], []]


def test_a_mistake_anywhere_changes_nothing_and_is_given_its_line(apply, system):
    before = system.dump()
    for right, wrong, message in [
        ("[en, no]", "[]", "line 3: settings.languages: "),
        ("minimum: 1.10", "minimum: x", "line 7: eventTypes.0.schema"),
        ("forCustomers: true", "description: x", "line 8: eventTypes.1.description: 'user.created' is built in"),
        ("[order.paid,", "[order.payed,", "line 12: endpoints.0.events: 'order.payed' is not an event type"),
        ("rateLimit", "ratelimit", "line 14: endpoints.0.ratelimit: is not a known field"),
        ("rateLimit", "customer", "line 14: endpoints.0.customer: "),
        ("asymmetric: true", "asymmetric: no", "line 15: endpoints.0.asymmetric: must be true or false"),
        ("sesame", "12", "line 16: endpoints.0.headers.X-Key: must be text"),
        ("sesame", '"\\0"', "line 16: endpoints.0.headers.X-Key: contains a NUL"),
        ("hooks:", "hook:", "line 18: hook: is not one of"),
        ("name: usernames", "name: gate", "line 20: hooks.1.name: 'gate' is listed twice"),
        ("name: usernames, ", "", "line 20: hooks.1.name: is required"),
        ("session.pre_create", "user.pre_create", "line 20: hooks.1.trigger: ensure-username runs at"),
    ]:
        assert message in apply(FILE.replace(right, wrong), expect=2).err
    assert system.dump() == before


def test_an_interrupted_run_gives_the_secrets_so_far_and_the_next_one_finishes(apply, system, tmp_path, capsys):
    class CutOff(Api):
        def post(self, path, body=None):
            answer = super().post(path, body)
            if path == HOOKS:
                raise Failure("No answer")
            return answer

    (tmp_path / "file").write_text(FILE)
    with pytest.raises(Failure):
        configuration.apply.__wrapped__(CutOff(system.url, system.root_key), str(tmp_path / "file"))
    assert capsys.readouterr().out.count("whsec_") == 1
    assert apply(FILE).out == "+ create hook usernames\nMade 1 change.\n"


def test_a_name_is_unique_until_it_is_deleted_and_no_link_sets_one(cli, system):
    first, second = system.endpoint(URL, name="a"), system.endpoint(URL)
    cli("endpoints", "create", URL, "-e", "*", "--name", "a", expect=5)
    cli("endpoints", "update", second["id"], "--name", "a", expect=5)
    link = system.client(system.api.post("/api/admin/portal-links", {})["token"])
    for name in ("b", None):
        link.patch(f"{ENDPOINTS}/{first['id']}", {"name": name}, expect=403)
    system.api.delete(f"{ENDPOINTS}/{first['id']}")
    assert cli("endpoints", "update", second["id"], "--name", "a", "--json").json["name"] == "a"
    hook = cli("hooks", "create", "user.pre_create", URL, "--name", "a", "--json").json
    cli("hooks", "create", "user.pre_delete", URL, "--name", "a", expect=5)
    assert cli("hooks", "update", hook["id"], "--name", "", "--json").json["name"] is None


def test_credentials_of_endpoints_and_hooks_are_compared_kept_and_never_exported(cli, apply, system):
    ca, url = trustme.CA(), "https://127.0.0.1:9/never-called"

    def file(certificate):
        both = {"name": "bank", "url": url, "clientCertificate": certificate, "caCertificate": root(ca)}
        both["oauth2"] = {"tokenUrl": url, "clientId": "us", "clientSecret": "sesame"}
        lists = {"endpoints": [both | {"events": ["*"]}], "hooks": [both | {"trigger": "user.pre_create"}]}
        return yaml.safe_dump(lists)

    first, second = file(identity(ca)), file(identity(ca, "renewed"))
    apply(first)
    exported = cli("export").out
    assert exported.count("BEGIN CERTIFICATE") == 2 and "sesame" not in exported and "PRIVATE" not in exported
    assert apply(first).out == apply(exported).out == "Nothing differs.\n"
    assert apply(second).out.count("clientCertificate: (sealed)") == 2
    apply(exported.replace("never-called", "moved"))
    for path in (ENDPOINTS, HOOKS):
        (each,) = system.api.every(path)
        assert "CN=renewed" in each["clientCertificate"]["subject"] and each["oauth2"]["clientId"] == "us"
    assert "was saved for" in apply(exported.replace(":9/", ":10/"), expect=2).err
