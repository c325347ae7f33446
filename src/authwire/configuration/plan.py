"""Checks a whole document by the rules of the routes that would carry it out, and lists the requests that it takes."""

import copy
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field
from pydantic.alias_generators import to_camel

from authwire.aws.vault import Owner
from authwire.configuration import document
from authwire.db.database import Row
from authwire.endpoints import registry as endpoints
from authwire.endpoints.models import EndpointChange, EndpointDraft
from authwire.events.catalog import BUILT_IN
from authwire.hooks import registry as hooks
from authwire.hooks.models import HookChange, HookDraft
from authwire.infra.errors import Conflict, ValidationError
from authwire.operation import Operation
from authwire.outbox import event_types
from authwire.signing import secrets
from authwire.tenants import tenants
from authwire.values import jsontext
from authwire.values.models import Input, Json, View, new_id
from authwire.wire import credentials

Kind = Literal["settings", "eventTypes", "endpoints", "hooks"]

_MOST_FAULTS = 20
_BLANK_TYPE = {"description": None, "schema": None, "forCustomers": False}
_FIELD_AND_CAUSE = re.compile(r"(?:([^\s:]+): )?(.*)", re.DOTALL)


class Wanted(Input):
    settings: Json | None = Field(None, description="The settings to change. The others stay.")
    event_types: list[Json] | None = Field(None, description="Each as it would be created.")
    endpoints: list[Json] | None = Field(None, description="Each as it would be created, with a `name`.")
    hooks: list[Json] | None = Field(None, description="Each as it would be created, with a `name`.")
    prune: bool = Field(False, description="Whether to delete the named things that are not listed.")


class Difference(View):
    """A field that would change."""

    field: str
    before: Any = None
    after: Any = None
    is_sealed: bool = Field(False, description="If true, `before` and `after` are withheld.")


class Step(View):
    """One request to make."""

    action: Literal["create", "update", "delete"]
    kind: Kind
    name: str | None = None
    id: str | None = Field(None, description="That of the endpoint or hook, if it exists.")
    differences: list[Difference] = Field(default_factory=list, description="What an update changes.")


class Plan(View):
    steps: list[Step] = Field(description="In the order in which to take them. Deletions come last.")


def plan(op: Operation, wanted: Wanted) -> Plan:
    return _Planner(op, wanted).plan()


class _Planner:
    def __init__(self, op: Operation, wanted: Wanted) -> None:
        self._op = copy.copy(op)  # it is given the wanted settings, under which the rest is checked
        self._wanted = wanted
        self._steps: list[Step] = []
        self._faults: list[Json] = []
        self._types = {each["name"]: each for each in document.event_types(op.db)}
        self._listed_types = [each.get("name") for each in wanted.event_types or ()]
        self._endpoints, self._hooks = document.endpoints(op.db), document.hooks(op.db)
        self._endpoint_count = sum(not row["customer"] for row in self._endpoints)
        self._hook_counts = Counter(row["trigger"] for row in self._hooks)

    def plan(self) -> Plan:
        wanted = self._wanted
        with self._at("settings"):
            self._settings(wanted.settings or {})
        self._each("eventTypes", wanted.event_types, self._event_type)
        self._each("endpoints", wanted.endpoints, self._endpoint)
        self._each("hooks", wanted.hooks, self._hook)
        if wanted.prune and not self._faults:
            self._prune("hooks", self._hooks, wanted.hooks)
            self._prune("endpoints", [row for row in self._endpoints if not row["customer"]], wanted.endpoints)
            self._prune_event_types()
        if faults := self._faults[:_MOST_FAULTS]:
            message = "; ".join(f"{each['field']}: {each['cause']}" for each in faults)
            raise ValidationError(message, info={"errors": faults})
        return Plan(steps=self._steps)

    @contextmanager
    def _at(self, path: str) -> Iterator[None]:
        """Note a refusal as a fault at this place in the document, and go on."""
        try:
            yield
        except (ValidationError, Conflict) as error:
            field, cause = _FIELD_AND_CAUSE.findall(error.message)[0]
            for each in error.info.get("errors") or [{"field": field, "cause": cause}]:
                self._faults.append({"field": f"{path}.{each['field']}".rstrip("."), "cause": each["cause"]})

    def _each(self, kind: Kind, items: list[Json] | None, check: Callable[[Json], None]) -> None:
        names = []
        for index, item in enumerate(items or ()):
            with self._at(f"{kind}.{index}"):
                if item.get("name") is None:
                    raise ValidationError("name: is required")
                if item["name"] in names:
                    raise ValidationError(f"name: {item['name']!r} is listed twice")
                names.append(item["name"])
                check(item)

    def _update(self, kind: Kind, before: Json, differences: list[Difference]) -> None:
        if differences:
            name, its_id = before.get("name"), before.get("id")
            self._steps.append(Step(action="update", kind=kind, name=name, id=its_id, differences=differences))

    def _settings(self, item: Json) -> None:
        op, change = self._op, tenants.SettingsChange.read(item)
        tenants.check_settings(change, op.runtime.settings, op.runtime.signer.issuer(op.tenant.id))
        before, after = op.tenant.settings, tenants.TenantSettings(**dict(op.tenant.settings) | change.given())
        op.tenant = replace(op.tenant, settings=after)
        self._update("settings", {}, _differences(before.to_json(), after.to_json()))

    def _event_type(self, item: Json) -> None:
        draft = event_types.EventTypeDraft.read(item)
        if draft.name in BUILT_IN:
            if extra := sorted(item.keys() - {"name", "forCustomers"}):
                raise ValidationError(f"{extra[0]}: {draft.name!r} is built in, and takes only `forCustomers`")
        elif draft.name in self._types:
            event_types.check_schema(draft.json_schema)
        else:
            event_types.check_draft(draft)
            event_types.check_unclaimed(self._op.db, draft.name)
            self._steps.append(Step(action="create", kind="eventTypes", name=draft.name))
            return
        before = self._types.get(draft.name) or _BLANK_TYPE | {"name": draft.name}
        after = _BLANK_TYPE | json.loads(jsontext.dumps(item))  # a stored schema has 1.1 for 1.10
        self._update("eventTypes", before, _differences(before, after))

    def _endpoint(self, item: Json) -> None:
        if "customer" in item:
            raise ValidationError("customer: customers' endpoints can't be configured this way")
        draft, before = EndpointDraft.read(item), _named(self._endpoints, item["name"])
        if before and before["customer"]:
            raise Conflict(f"name: {draft.name!r} is taken by a customer's endpoint")
        if before:
            given = EndpointChange.read(document.plain_fields(EndpointChange, endpoints.DEFAULTS) | item).given()
        else:
            given = draft.given()
        given["events"] = [name for name in draft.events if name in self._types or not self._is_new_type(name)]
        after = endpoints.changed(self._op, before or {**endpoints.DEFAULTS, "id": new_id()}, given)
        after["events"] = list(dict.fromkeys(draft.events))
        self._endpoint_count += not before
        if not before and self._endpoint_count > endpoints.MAX_PER_TENANT:
            raise ValidationError(f"a tenant may have at most {endpoints.MAX_PER_TENANT:,} endpoints")
        self._save("endpoints", EndpointChange, before, after)

    def _is_new_type(self, name: str) -> bool:
        return name in self._listed_types and name not in BUILT_IN

    def _hook(self, item: Json) -> None:
        draft, before = HookDraft.read(item), _named(self._hooks, item["name"])
        if before:
            blank = document.plain_fields(HookChange, hooks.DEFAULTS | {"position": before["position"]})
            given = HookChange.read(blank | item).given()
        else:
            given = ({"secret": secrets.generate()} if draft.url else {}) | draft.given()
        after = hooks.changed(self._op, before or {**hooks.DEFAULTS, "id": new_id()}, given)
        self._hook_counts[after["trigger"]] += 1
        if before:
            self._hook_counts[before["trigger"]] -= 1
        if self._hook_counts[after["trigger"]] > hooks.MAX_PER_TRIGGER:
            raise ValidationError(f"trigger: may have at most {hooks.MAX_PER_TRIGGER} hooks")
        self._save("hooks", HookChange, before, after)

    def _save(self, kind: Kind, model: type[Input], before: Row | None, after: Row) -> None:
        if not before:
            self._steps.append(Step(action="create", kind=kind, name=document.plain_fields(model, after)["name"]))
            return
        owner = Owner(self._op.tenant.id, "hook" if kind == "hooks" else "endpoint", before["id"])

        def opened(sealed: bytes | None) -> str | None:
            return self._op.runtime.vault.decrypt(owner, sealed) if sealed else None

        differences = _differences(document.plain_fields(model, before), document.plain_fields(model, after))
        has_moved = before[credentials.ORIGIN] != after[credentials.ORIGIN]  # so credentials must be saved again
        for name in document.sealed_fields(model):
            if before[name] != after[name] and (has_moved or opened(before[name]) != opened(after[name])):
                differences.append(Difference(field=to_camel(name), is_sealed=True))
        self._update(kind, before, differences)

    def _prune(self, kind: Kind, rows: list[Row], items: list[Json] | None) -> None:
        kept = {None, *(item["name"] for item in items or ())}
        gone = [row for row in rows if row["name"] not in kept]
        self._steps += [Step(action="delete", kind=kind, name=row["name"], id=row["id"]) for row in gone]

    def _prune_event_types(self) -> None:
        """A watched table's types stay, since they belong to the application's migrations."""
        db = self._op.db
        watched = db.all("SELECT unnest(event_types) AS name FROM authwire.watched_tables WHERE tenant_id = %(tenant)s")
        unlisted = db.all(
            "SELECT DISTINCT unnest(event_types) AS type FROM authwire.endpoints"
            " WHERE tenant_id = %(tenant)s AND deleted_at IS NULL AND (unique_name IS NULL OR customer IS NOT NULL)"
        )
        in_use = {row["type"] for row in unlisted}.union(*(each["events"] for each in self._wanted.endpoints or ()))
        for name in sorted(self._types.keys() - self._listed_types - {row["name"] for row in watched}):
            if name in BUILT_IN:
                self._update("eventTypes", self._types[name], _differences(self._types[name], _BLANK_TYPE))
            elif name in in_use:
                self._faults.append({"field": "eventTypes", "cause": f"lacks {name!r}, which an endpoint still names"})
            else:
                self._steps.append(Step(action="delete", kind="eventTypes", name=name))


def _named(rows: list[Row], name: str) -> Row | None:
    return next((row for row in rows if row["name"] == name), None)


def _differences(before: Json, after: Json) -> list[Difference]:
    def comparable(value: Any) -> Any:  # to Python, `[true]` and `[1]` are equal
        return (
            jsontext.dumps_exact(value, json.JSONEncoder(sort_keys=True).encode)
            if isinstance(value, dict | list)
            else value
        )

    fields = [name for name in after if comparable(before[name]) != comparable(after[name])]
    return [Difference(field=name, before=before[name], after=after[name]) for name in fields]
