"""Prints, as JSON Schemas, what the commands, settings and Python functions of the imported version take."""

import inspect
import json
from dataclasses import asdict
from importlib import import_module

import typer
from pydantic import TypeAdapter

import authwire


def fields(properties, required):
    return {"type": "object", "properties": properties, "required": required}


def commands(command, path="authwire"):
    properties, required, arguments = {}, [], 0
    for each in command.params:
        schema = TypeAdapter(each.type_descriptor.annotation).json_schema()
        if "$ref" in schema.get("items", {}):
            (schema["items"],) = schema["$defs"].values()
        if "items" in schema:  # an option that may be repeated may also be given once
            schema = {"anyOf": [schema, schema["items"]]}
        given = {"minimum": each.min, "maximum": each.max, "default": each.default}
        schema |= {key: value for key, value in given.items() if value is not None}
        arguments += each.param_type_name == "argument"
        names = [f"argument {arguments}"] if each.param_type_name == "argument" else each.opts + each.secondary_opts
        properties |= dict.fromkeys(names, schema)
        required += names[:1] if each.required else []
    found = {path: fields(properties, required)}
    for name, each in getattr(command, "commands", {}).items():
        found |= commands(each, f"{path} {name}")
    return found


def signature(function):
    properties, required = {}, []
    for position, each in enumerate(inspect.signature(function).parameters.values(), 1):
        schema = {} if each.default is each.empty else {"default": repr(each.default)}
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            properties[f"argument {position}"] = schema | {"const": each.name}
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
            properties[each.name] = schema
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            properties[each.kind.description] = {}
        elif each.default is each.empty:
            required.append(each.name)
    return fields(properties, required)


def public(thing):
    if inspect.isclass(thing) and issubclass(thing, Exception):  # `except ValueError` must go on catching it
        return fields({f"base {each.__name__}": {} for each in thing.__mro__ if each.__module__ == "builtins"}, [])
    return fields({}, []) if inspect.ismodule(thing) else signature(thing)


def settings():
    model = import_module("authwire.infra.settings").Settings
    schema, prefix = model.model_json_schema(), model.model_config["env_prefix"]
    return fields(
        {(prefix + name).upper(): each for name, each in schema["properties"].items()},
        [(prefix + name).upper() for name in schema.get("required", [])],
    )


surface = {
    "commands": commands(typer.main.get_command(import_module("authwire.cli.main").app)),
    "python": {f"authwire.{name}": public(getattr(authwire, name)) for name in authwire.__all__},
    "settings": {"setting": settings()},
}
if authwire.__version__ != "0.1.0":  # whose relay need not work on today's schema
    surface["reports"] = {name: asdict(getattr(authwire, name)()) for name in ("run_relay", "drain", "clean_up")}
print(json.dumps(surface))  # the last line, after any log lines
