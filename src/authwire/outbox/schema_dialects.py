"""Rewrites a registered schema so that `jsonschema-rs` gives it the meaning that Authwire promises.

A pattern is Python's wherever Python can read it. An unknown `$schema` means 2020-12, a keyword counts only in the
drafts that define it, `format` and `content*` assert nothing, and draft 3 works though the library lacks it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import unquote

Json = dict[str, Any]

PYTHON_PATTERN = "x-authwire-pattern"
_TARGETS = "x-authwire-targets"

_URIS = {
    **{draft: f"http://json-schema.org/draft-0{draft}/schema" for draft in (3, 4, 6, 7)},
    2019: "https://json-schema.org/draft/2019-09/schema",
    2020: "https://json-schema.org/draft/2020-12/schema",
}
_DRAFTS = {uri: draft for draft, uri in _URIS.items()}
# The first and last draft of each keyword that not all of them have.
_LIFETIMES = {
    keyword: span
    for span, keywords in {
        (3, 3): "extends disallow divisibleBy",
        (3, 7): "dependencies",
        (3, 2019): "additionalItems",
        (4, 2020): "allOf anyOf oneOf not multipleOf required minProperties maxProperties",
        (6, 2020): "const contains propertyNames",
        (7, 2020): "if then else",
        (2019, 2019): "$recursiveRef",
        (2019, 2020): "dependentRequired dependentSchemas minContains maxContains"
        " unevaluatedItems unevaluatedProperties",
        (2020, 2020): "prefixItems $dynamicRef",
        (0, 0): f"contentEncoding contentMediaType contentSchema $vocabulary {PYTHON_PATTERN} {_TARGETS}",
    }.items()
    for keyword in keywords.split()
}
_HOLD_SCHEMAS = {
    *("allOf", "anyOf", "oneOf", "not", "if", "then", "else", "items", "prefixItems", "additionalItems", "contains"),
    *("additionalProperties", "propertyNames", "unevaluatedItems", "unevaluatedProperties"),
}
_NAME_SCHEMAS = {"properties", "patternProperties", "dependencies", "dependentSchemas", "$defs", "definitions"}


@dataclass(frozen=True)
class _Place:
    draft: int
    names: frozenset[str]  # every property name in the data
    resource: Json  # what `#` means here
    positions: dict[str, str] = field(default_factory=dict)  # of each pointer's target, under _TARGETS
    unwritten: list[tuple[str, Any]] = field(default_factory=list)


def rewritten(schema: Json, data: object) -> Any:
    """The rewritten schema. It lists property names from `data`, so it can't be used for other data."""
    return _schema({"$schema": _URIS[2020], **schema}, _Place(2020, frozenset(_names(data)), schema), is_root=True)


def _schema(node: Any, at: _Place, *, is_root: bool = False) -> Any:
    if isinstance(node, list):
        return [_schema(each, at) for each in node]
    if not isinstance(node, dict):
        return node
    if isinstance(uri := node.get("$schema"), str):
        at = replace(at, draft=_DRAFTS.get(uri.removesuffix("#"), at.draft))
        node = {**node, "$schema": _URIS[max(at.draft, 4)]}
    if is_resource := is_root or _has_own_address(node, at.draft):
        at = _Place(at.draft, at.names, node)

    result = {key: value for key, value in node.items() if _is_in_draft(key, at.draft)}
    if at.draft == 3:
        result = _from_draft_3(result)
    for key, value in result.items():
        if key in _HOLD_SCHEMAS:
            result[key] = _schema(value, at)
        elif key in _NAME_SCHEMAS and isinstance(value, dict):
            result[key] = {name: _schema(each, at) for name, each in value.items()}
        elif key == "$ref" and isinstance(value, str):
            result[key] = _reference(value, at)
    if _is_python(result.get("pattern")):
        result[PYTHON_PATTERN] = result.pop("pattern")
    if isinstance(by_pattern := result.get("patternProperties"), dict):
        result["patternProperties"] = {
            _matching_names(pattern, index, at.names): each for index, (pattern, each) in enumerate(by_pattern.items())
        }
    while is_resource and at.unwritten:
        position, target = at.unwritten.pop()
        result.setdefault(_TARGETS, {})[position] = _schema(target, at)
    return result


def _is_in_draft(keyword: str, draft: int) -> bool:
    first, last = _LIFETIMES.get(keyword, (draft, draft))
    return first <= draft <= last


def _has_own_address(node: object, draft: int) -> bool:
    if not isinstance(node, dict) or (draft <= 7 and "$ref" in node):  # these drafts ignore what is beside a `$ref`
        return False
    address = node.get("id" if draft <= 4 else "$id")
    return isinstance(address, str) and address[:1] not in ("", "#")


def _reference(reference: str, at: _Place) -> str:
    """Points at a rewritten copy of the target, since the original may be under a keyword that is unknown or gone."""
    if not reference.startswith("#/"):
        return reference
    if reference not in at.positions:
        target: Any = at.resource
        for step in unquote(reference[2:]).split("/"):
            try:
                target = target[int(step) if isinstance(target, list) else step.replace("~1", "/").replace("~0", "~")]
            except (LookupError, TypeError, ValueError):
                return reference
            if _has_own_address(target, at.draft):
                return reference
        at.positions[reference] = str(len(at.positions))
        at.unwritten.append((at.positions[reference], target))
    return f"#/{_TARGETS}/{at.positions[reference]}"


def _is_python(pattern: Any) -> bool:
    try:
        re.compile(pattern)
    except (re.error, TypeError, ValueError, OverflowError):
        return False
    return True


def _matching_names(pattern: str, index: int, names: frozenset[str]) -> str:
    """The library matches property names itself, so it is given a list of those that Python's pattern matches."""
    if not _is_python(pattern):
        return pattern
    matching = filter(re.compile(pattern).search, names)
    literals = [re.sub(r"[^\w\x80-\U0010ffff]", lambda found: f"\\x{ord(found[0]):02x}", name) for name in matching]
    nothing = f"$x{index}"  # it keeps two patterns that match the same names apart
    return f"^(?:{'|'.join([nothing, *literals])})$"


def _names(data: object) -> Iterator[str]:
    if isinstance(data, dict):
        yield from data
        data = list(data.values())
    if isinstance(data, list):
        for each in data:
            yield from _names(each)


def _from_draft_3(node: Json) -> Json:
    node = dict(node)
    if bases := node.pop("extends", None):
        node["allOf"] = bases if isinstance(bases, list) else [bases]
    if "disallow" in node:
        node["not"] = {"type": node.pop("disallow")}
    if node.get("type") == "any":
        del node["type"]
    elif isinstance(node.get("type"), list):
        node["anyOf"] = [kind if isinstance(kind, dict) else {"type": kind} for kind in node.pop("type")]
    if "divisibleBy" in node:
        node["multipleOf"] = node.pop("divisibleBy")
    if isinstance(properties := node.get("properties"), dict):
        required = [name for name, each in properties.items() if isinstance(each, dict) and each.get("required")]
        node |= {"required": required} if required else {}
    if isinstance(needs := node.get("dependencies"), dict):
        node["dependencies"] = {name: [each] if isinstance(each, str) else each or {} for name, each in needs.items()}
    return node
