"""What a tenant has now, in the words of the requests that would set it. The fields follow from those requests."""

from pydantic import Field
from pydantic.alias_generators import to_camel

from authwire.db.database import Row, Scope
from authwire.endpoints.models import EndpointChange
from authwire.hooks.models import HookChange
from authwire.operation import Operation
from authwire.values import setting
from authwire.values.models import Input, Json, View


class Configuration(View):
    """A tenant's configuration. Lists leave out sealed fields, and those that are null."""

    settings: Json
    event_types: list[Json] = Field(description="Its own types, and the built-in ones that are `forCustomers`.")
    endpoints: list[Json] = Field(description="Those that have a `name` and no `customer`.")
    hooks: list[Json] = Field(description="Those that have a `name`, in the order in which they run.")


def export(op: Operation) -> Configuration:
    def listed(items: list[Json]) -> list[Json]:
        return [{"name": None} | {key: value for key, value in each.items() if value is not None} for each in items]

    own = [row for row in endpoints(op.db) if row["name"] and not row["customer"]]
    return Configuration(
        settings=op.tenant.settings.to_json(),
        event_types=listed(event_types(op.db)),
        endpoints=listed([plain_fields(EndpointChange, row) for row in own]),
        hooks=listed([plain_fields(HookChange, row) for row in hooks(op.db) if row["name"]]),
    )


def event_types(db: Scope) -> list[Json]:
    """Not the catalog's entries: a schema that is there only as documentation would be enforced once it was applied."""
    return db.all(
        """
        SELECT name, t.description, t.schema, c.name IS NOT NULL AS "forCustomers"
        FROM (SELECT * FROM authwire.event_types WHERE tenant_id = %(tenant)s) t
        FULL JOIN (SELECT name FROM authwire.customer_event_types WHERE tenant_id = %(tenant)s) c USING (name)
        ORDER BY 1
        """
    )


def endpoints(db: Scope) -> list[Row]:
    """The company's, and those of customers that have a name."""
    return db.all(
        "SELECT *, unique_name AS name FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND deleted_at IS NULL"
        " AND (customer IS NULL OR unique_name IS NOT NULL) ORDER BY name"
    )


def hooks(db: Scope) -> list[Row]:
    return db.all("SELECT * FROM authwire.hooks WHERE tenant_id = %(tenant)s ORDER BY trigger, position, seq")


def sealed_fields(model: type[Input]) -> list[str]:
    return ["secret", *setting.sealed(model)]


def plain_fields(model: type[Input], row: Row) -> Json:
    """What the row holds for each of the request's fields that is stored and not sealed."""
    values = row | setting.shown(model, row) | {"asymmetric": row.get("public_key") is not None}
    sealed = sealed_fields(model)
    return {to_camel(name): values[name] for name in model.model_fields if name in values and name not in sealed}
