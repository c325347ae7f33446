"""Runs the manual's code, and holds its tables and links to the product.

A block that is run starts with a comment that names it.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit
from uuid import uuid4

import pytest
from psycopg.conninfo import make_conninfo

from authwire.events.catalog import BUILT_IN, CATALOG
from authwire.events.triggers import Trigger
from authwire.infra.settings import Settings
from authwire.wire.formats import all_formats
from tests.support import node
from tests.support.receiver import Answer, wait_until
from tests.support.system import OTHER_SECRET, SECRET

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text()


def block(start):
    blocks = [code for each in PAGES for code in re.findall(r"^```\w+\n(.*?)^```", each.read_text(), re.S | re.M)]
    (found,) = [code for code in blocks if re.sub(r"^(#|//|--) ", "", code).startswith(start)]
    return found


def rows(name):
    """Each table row of a page, as the code spans in each of its cells."""
    lines = [line for line in page(name).splitlines() if line.startswith("| `")]
    return [[re.findall(r"`([^`]+)`", cell) for cell in line.strip("|").split("|")] for line in lines]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    return f":{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


@pytest.fixture
def shell(system):
    return os.environ | {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": system.root_key}


@contextmanager
def started(command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, 9)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc to see when the receiver is listening")
def test_the_readmes_first_webhook(system, shell, tmp_path):
    port = free_port()
    (tmp_path / "first.py").write_text(block("first.py").replace("3000", str(port)))
    (tmp_path / ".venv").symlink_to(sys.prefix)
    script = block("first-webhook").replace("3000", str(port))
    with started(["sh", "-e", "-c", script], env=shell, cwd=tmp_path) as session:
        wait_until(lambda: system.messages() and is_listening(port))
        system.work()
        output = session.communicate(timeout=60)[0]
    assert session.returncode == 0 and "verified: {'eventType': 'user.created'" in output


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc to see when the receiver is listening")
@pytest.mark.parametrize(
    ("program", "name"), [(sys.executable, "receiver.py"), ("node", "receiver.mjs")], ids=["py", "js"]
)
def test_the_receivers_verify_and_deduplicate(system, tmp_path, program, name):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    if program == "node":
        (tmp_path / "node_modules").symlink_to(node.install(ROOT / "tests/wire/vendors"))
    port = free_port()
    (tmp_path / name).write_text(block(name))
    with started([program, tmp_path / name], env=os.environ | {"PORT": str(port), "WEBHOOK_SECRET": SECRET}) as app:
        wait_until(lambda: is_listening(port))
        right, wrong = (system.endpoint(f"http://127.0.0.1:{port}", secret=each) for each in (SECRET, OTHER_SECRET))
        system.user(name="Zoë")
        system.work()
        system.api.post(f"/api/admin/deliveries/{system.delivery(right)['id']}/replay")
        system.work()
        app.terminate()
        assert app.communicate()[0].count("user.created") == 1
    statuses = [[attempt["statusCode"] for attempt in system.delivery(each)["attempts"]] for each in (right, wrong)]
    assert statuses == [[204, 204], [401]]


def test_own_events_from_sql_and_python_need_only_the_grants_given(system, receiver):
    app, role = receiver(), f"app_{uuid4().hex}"
    system.endpoint(app, ["user.created", "user.deleted"])
    system.sql(f"CREATE ROLE {role} LOGIN PASSWORD 'app'; GRANT CREATE ON SCHEMA public TO {role}")
    system.sql(block("grants").replace("'app'", f"'{role}'"))
    with system.connect(user=role, password="app") as conn:
        conn.execute(block("CREATE TABLE members"))
    url = make_conninfo(system.database_url, user=role, password="app")
    subprocess.run([sys.executable, "-c", block("own_event.py")], env=os.environ | {"DATABASE_URL": url}, check=True)
    system.advance(60)
    assert sorted(app.types) == ["user.created", "user.deleted"]


def test_the_curl_commands(system, shell):
    """No worker runs, so the address in them is saved and never called."""
    names = "change-settings create-a-key register-and-post sign-up-and-in session-and-token add-endpoint"
    for name in names.split():
        subprocess.run(["sh", "-e", "-c", block(name)], env=shell, check=True, capture_output=True)
    assert system.event_types() == ["order.paid", "user.created", "session.created", "session.created"]
    assert system.count("endpoints") == 1 and system.api.get("/api/admin/settings")["hookTimeoutSeconds"] == 8
    assert "support" in [key["name"] for key in system.api.every("/api/admin/keys")]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc to see when the hook is listening")
def test_the_hook_gets_the_request_shown_and_has_the_effects_shown(system, receiver, shell, tmp_path):
    def fields(value, path=""):
        items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        return {(path, type(value))}.union(*(fields(each, f"{path}.{key}") for key, each in items))

    port, witness = free_port(), receiver(Answer(body={"is_allowed": True}))
    system.hook("user.pre_create", witness)
    (tmp_path / "hook.py").write_text(block("hook.py").replace("8500", str(port)))
    script = block("add-hook").replace("8500", str(port)) + "wait"
    env = shell | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{shell['PATH']}"}
    with started(["sh", "-e", "-c", script], env=env, cwd=tmp_path):
        wait_until(lambda: is_listening(port) and system.count("hooks") == 2)
        assert system.user("ada@example.com")["appAttributes"] == {"plan": "free"}
        refusal = system.api.post("/api/admin/users", {"email": "Eve@Throwaway.EXAMPLE"}, expect=403)
    assert refusal == json.loads(block('{"error": {"name": "WebHookError"'))
    assert fields(json.loads(block("POST / HTTP/1.1").partition("\n\n")[2])) <= fields(witness.bodies[0])


def test_the_guides_commands_for_an_endpoint(system, receiver, shell):
    app = receiver()
    endpoint = system.endpoint(app)["id"]
    names = "endpoints holding rotating-a-secret public-keys filters pace-and-order retries outages portal"
    text = "".join(page(f"webhooks/{name}.md") for name in names.split())
    commands = re.findall(r"^authwire .* f69ddb1e.*", text, re.M)
    script = "\n".join(commands).replace("f69ddb1e", endpoint)
    env = shell | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{shell['PATH']}"}
    subprocess.run(["sh", "-e", "-c", script], env=env, check=True)
    changed = system.api.get(f"/api/admin/webhooks/{endpoint}")
    assert all(changed[name] for name in ("isActive", "asymmetric", "filter", "ordered", "autoRecover"))
    assert (changed["isHeld"], changed["rateLimit"], changed["retryPolicy"]) == (False, 10, "exponential")
    assert app.types == ["user.deleted"]


def test_the_guide_for_customers(system, receiver, shell):
    def run(name):
        return json.loads(subprocess.check_output(["sh", "-e", "-c", block(name)], env=shell))

    system.sql(block("watch-parcels"))
    run("offer-a-type")
    run("dress-the-portal")
    link, app = run("link-a-customer"), receiver()
    acme = system.client(link["token"])
    acme.post("/api/admin/webhooks", {"url": app.url, "events": ["parcel.*", "invoice.paid"]})
    system.sql("INSERT INTO parcels (org_id, status) VALUES ('org_acme', 'ours'), ('org_globex', 'theirs')")
    system.advance(60)
    assert [body["data"]["status"] for body in app.bodies] == ["ours"]
    policy = system.public.raw("GET", urlsplit(link["url"]).path).headers["Content-Security-Policy"]
    assert policy.endswith("frame-ancestors https://app.example.com")


def test_the_extensions_module(system, receiver, configure, tmp_path, monkeypatch):
    (tmp_path / "documented_company.py").write_text(block("company.py"))
    monkeypatch.syspath_prepend(tmp_path)
    configure(extensions="documented_company")
    app = receiver()
    system.endpoint(app)
    assert system.user()["customAttributes"] == {"tenant": "default"}
    system.work()
    assert "email" not in app.bodies[0]["data"] and app.requests[0].headers["x-region"] == "eu"


def test_the_tables_say_what_the_code_does():
    catalog = {row[0][0]: row[2] for row in rows("reference/events.md") if len(row) == 4}
    assert catalog == {name: list(data.example()) for name, data in CATALOG.items()}

    theirs = [all_formats()[name].names for name in ("authgear", "skygear", "authhero")]
    names = {row[0][0]: row[1:] for row in rows("reference/formats.md") if row[0][0] in BUILT_IN}
    for ours in BUILT_IN:
        assert names.get(ours, [[]] * 3) == [[each[ours]] if ours in each else [] for each in theirs]
    triggers = {row[0][0]: row[1] for row in rows("reference/triggers.md") if len(row) == 4}
    assert triggers == {trigger: [each[trigger] for each in theirs if trigger in each] for trigger in Trigger}

    documented = set(re.findall(r"^\| `AUTHWIRE_(\w+)", page("reference/settings.md"), re.M))
    assert documented == {name.upper() for name in Settings.model_fields}


@pytest.mark.parametrize("source", PAGES, ids=lambda each: str(each.relative_to(ROOT)))
def test_every_link_leads_somewhere(source):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", source.read_text()):
        target = source.parent / path if path else source
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor


@pytest.mark.parametrize("source", PAGES, ids=lambda each: str(each.relative_to(ROOT)))
def test_the_files_that_a_page_names_exist(source):
    for path in re.findall(r"`((?:src|tests|tools|examples)/[\w./-]+)`", source.read_text()):
        assert (ROOT / path).exists(), path


def test_the_index_lists_every_page():
    listed = {ROOT / "docs" / path for path in re.findall(r"\]\(([^)#]+)", page("README.md"))}
    unlisted = [each.name for each in (ROOT / "docs").glob("*/*.md") if each not in listed]
    assert [name for name in unlisted if f"]({name}#" not in page("reference/api-reference.md")] == []


def test_the_pages_that_the_code_names_exist():
    """Released migrations can't be edited, so they keep the paths of their day."""
    command = ["git", "grep", "-Eoh", r"docs/[a-z0-9./-]+\.md", "--", "src", "stacks", "layers", "tools", ".ci"]
    named = subprocess.check_output([*command, "examples", "template.yaml", ":!*/migrations/*"], cwd=ROOT, text=True)
    assert [path for path in named.split() if not (ROOT / path).exists()] == []
