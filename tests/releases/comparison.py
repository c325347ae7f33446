"""Says how a newer description would break a program written against an older one.

Whatever a program passes in or reads back is described as JSON Schema, so one comparison serves for all of it.
Each function yields one sentence for each break.
"""

import math

_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
# Whether a change to one of these only widens can't be worked out, so any change counts.
_EXACT = ("pattern", "format", "multipleOf", "uniqueItems", "propertyNames", "allOf", "not")


def as_input(old, new, where):
    """`new` must take all that `old` took, and fill in the same defaults."""
    before, after = (each.get("default", each.get("x-default")) for each in (old, new))
    if {"default", "x-default"} & set(old) and before != after:
        yield f"{where}: the default was {before!r}, and is {after!r}"
    for branch in _branches(old):
        yield from _closest(_input_branch, branch, new, where)


def as_output(old, new, where):
    """`new` must give all that `old` gave, with the same types. It may add fields and enumerated values."""
    kinds = {branch.get("type") for branch in _branches(old)}
    for kind in {branch.get("type") for branch in _branches(new)} - kinds if None not in kinds else ():
        yield f"{where}: may now be {kind or 'anything'}"
    for branch in _branches(old):
        if branch.get("type") != "null":
            yield from _closest(_output_branch, branch, new, where)


def of_each(compare, old, new, where=""):
    """Compares two tables of named things."""
    for name, each in old.items():
        label = f"{where} {name}".strip()
        yield from compare(each, new[name], label) if name in new else [f"{label}: is gone"]


def of_openapi(old, new):
    yield from of_each(_route, _operations(old, "paths"), _operations(new, "paths"))
    yield from of_each(_webhook, _operations(old, "webhooks"), _operations(new, "webhooks"))


def of_answers(old, new, where):
    """Compares two answers, not two schemas: `new` must show all that `old` showed, and may have more fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        yield from of_each(of_answers, old, new, where)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from of_answers(*pair, f"{where}[{index}]")
    elif old != new or type(old) is not type(new):
        yield f"{where}: was {old!r}, and is {new!r}"


def fields(properties, required=()):
    return {"type": "object", "properties": properties, "required": list(required)}


def _branches(schema):
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        shared = {key: value for key, value in schema.items() if key not in ("anyOf", "oneOf")}
        return [branch for each in choices for branch in _branches(shared | each)]
    if isinstance(schema.get("type"), list):
        return [schema | {"type": kind} for kind in schema["type"]]
    return [schema]


def _closest(compare, branch, new, where):
    kind = branch.get("type")
    fitting = (kind, None, "number") if kind == "integer" else (kind, None)
    rivals = [each for each in _branches(new) if each.get("type") in fitting]
    breaks = (list(compare(branch, each, where)) for each in rivals)
    return min(breaks, key=len, default=[f"{where}: can no longer be {kind or 'anything'}"])


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _lost_values(old, new, where):
    if _values(new) is not None:
        yield from (f"{where}: {each!r} is gone" for each in _values(old) or () if each not in _values(new))


def _input_branch(old, new, where):
    yield from _lost_values(old, new, where)
    if _values(old) is None and _values(new) is not None:
        yield f"{where}: now takes only {_values(new)}"
    narrowed = [key for key in _UPPER if new.get(key, math.inf) < old.get(key, math.inf)]
    narrowed += [key for key in _LOWER if new.get(key, -math.inf) > old.get(key, -math.inf)]
    narrowed += [key for key in _EXACT if key in new and new[key] != old.get(key)]
    yield from (f"{where}: {key} was {old.get(key)!r}, and is {new[key]!r}" for key in narrowed)
    for name in new.get("required", ()):
        if name not in old.get("required", ()):
            yield f"{where} {name}: is now required"
    yield from of_each(as_input, old.get("properties", {}), new.get("properties", {}), where)
    for key in ("items", "additionalProperties"):
        before, after = ({} if each.get(key, True) is True else each[key] for each in (old, new))
        if before is not False and after is False:
            yield f"{where}: no longer takes {key}"
        elif before is not False and after:
            yield from as_input(before, after, f"{where} {key}")


def _output_branch(old, new, where):
    yield from _lost_values(old, new, where)
    if "format" in old and old["format"] != new.get("format"):
        yield f"{where}: is no longer a {old['format']}"
    for name in old.get("required", ()):
        if name in new.get("properties", {}) and name not in new.get("required", ()):
            yield f"{where} {name}: may now be left out"
    yield from of_each(as_output, old.get("properties", {}), new.get("properties", {}), where)
    for key in ("items", "additionalProperties"):
        if isinstance(old.get(key), dict):
            yield from as_output(old[key], new[key] if isinstance(new.get(key), dict) else {}, f"{where} {key}")


def _operations(document, section):
    def inline(node, within=()):
        if isinstance(node, list):
            return [inline(each, within) for each in node]
        if not isinstance(node, dict):
            return node
        own = {key: inline(value, within) for key, value in node.items() if key != "$ref"}
        if not isinstance(reference := node.get("$ref"), str) or reference in within:
            return own
        kind, name = reference.split("/")[-2:]
        return inline(document["components"][kind][name], (*within, reference)) | own

    return {
        f"{method.upper()} {path}": inline(operation)
        for path, methods in document[section].items()
        for method, operation in methods.items()
    }


def _content(part):
    return part.get("content", {}).get("application/json", {}).get("schema", {})


def _request(operation):
    parts = {f"{each['in']} {each['name']}": (each["schema"], each["required"]) for each in operation["parameters"]}
    if body := operation.get("requestBody"):
        parts["body"] = (_content(body), body["required"])
    return fields({name: schema for name, (schema, _) in parts.items()}, [name for name in parts if parts[name][1]])


def _route(old, new, where):
    yield from as_input(_request(old), _request(new), where)
    answers = ({status: _content(each) for status, each in side["responses"].items()} for side in (old, new))
    yield from of_each(as_output, *answers, f"{where} answer")
    if new["security"] and not (old["security"] and all(each in new["security"] for each in old["security"])):
        yield f"{where}: needs other credentials"


def _webhook(old, new, where):
    return as_output(_request(old), _request(new), where)
