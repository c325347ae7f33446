"""Reads and writes the YAML of `apply` and `export`.

Only what JSON would read as a number, a boolean or null is one, so `no`, `007`, `12:30` and dates stay text.
"""

import json
import os
import re
from collections.abc import Collection
from typing import Any

import yaml

from authwire.cli.errors import Code, Failure
from authwire.values import jsontext

_TAG = "tag:yaml.org,2002:"
_SCALARS = {
    f"{_TAG}null": re.compile(r"(~|null|Null|NULL|)\Z"),
    f"{_TAG}bool": re.compile(r"(true|True|TRUE|false|False|FALSE)\Z"),
    f"{_TAG}float": re.compile(r"-?(0|[1-9][0-9]{0,300})(\.[0-9]+)?([eE][-+]?[0-9]+)?\Z"),
    f"{_TAG}merge": re.compile(r"<<\Z"),
}
_DOLLAR = re.compile(r"\$\$|\$\{(?:([A-Za-z_][A-Za-z0-9_]*)\})?")
_HINTS = {
    "alias|flow": "Put quotes round text that starts with * or {{, or has ${ within [ ] or { }",
    r"'\\t'": "Indent with spaces, not tabs",
}
_MOST_CHARACTERS = 4_000_000  # with every alias written out
_CHARACTERS_A_NODE = 20


class _Loader(yaml.BaseLoader):
    pass


class _Dumper(yaml.SafeDumper):
    """It quotes any text that this module or an older reader of YAML would take for something else."""

    def ignore_aliases(self, data: object) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)


def _text(dumper: _Dumper, text: str) -> yaml.Node:
    style = None if text.isprintable() else "|" if text.replace("\n", "").isprintable() else '"'
    return dumper.represent_scalar(f"{_TAG}str", text, style)


for _tag, _pattern in _SCALARS.items():
    for _class in (_Loader, _Dumper):
        _class.add_implicit_resolver(_tag, _pattern, None)
_Dumper.add_representer(str, _text)
_Dumper.add_representer(float, lambda dumper, number: dumper.represent_scalar(f"{_TAG}float", repr(number)))
_Dumper.add_representer(jsontext.Digits, lambda dumper, number: dumper.represent_scalar(f"{_TAG}float", number.text))


def written(value: object) -> str:
    return yaml.dump(_escaped(value), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**9)


def _escaped(value: object) -> object:
    if isinstance(value, dict):
        return {key: _escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_escaped(each) for each in value]
    return value.replace("$", "$$") if isinstance(value, str) else value


class YamlFile:
    """A file's value, and the line of each part of it. No error quotes a value, which may be a secret."""

    def __init__(self, name: str, content: bytes, *, not_text: Collection[str] = ()) -> None:
        """A variable gives text, except at the paths in `not_text`, which leave out places in lists."""
        self._name, self._not_text = name, not_text
        self._lines: dict[str, int] = {}
        self._room = _MOST_CHARACTERS
        root = self._parsed(content)
        if not isinstance(root, yaml.MappingNode):
            raise self._fault(1, "expected keys such as `endpoints:`; `authwire export` prints an example")
        self.value: dict[str, Any] = self._read(root, ())

    def place(self, path: str) -> str:
        """The file and line of a path such as `endpoints.0.url`, or of the nearest thing that holds it."""
        while path and path not in self._lines:
            path = path.rpartition(".")[0]
        return f"{self._name}, line {self._lines.get(path, 1)}"

    def _fault(self, where: yaml.Node | int, cause: str) -> Failure:
        line = where if isinstance(where, int) else where.start_mark.line + 1
        return Failure(f"{self._name}, line {line}: {cause}", Code.INVALID)

    def _parsed(self, content: bytes) -> yaml.Node | None:
        try:
            text = content.decode(json.detect_encoding(content))  # Windows may write UTF-16 or a BOM
            node: yaml.Node | None = yaml.compose(text, _Loader)
        except UnicodeDecodeError as error:
            raise self._fault(content.count(b"\n", 0, error.start) + 1, "is not UTF-8") from None
        except yaml.reader.ReaderError as error:
            raise self._fault(text.count("\n", 0, error.position) + 1, "has a control character") from None
        except yaml.MarkedYAMLError as error:
            line, began = (mark.line + 1 if mark else 0 for mark in (error.problem_mark, error.context_mark))
            context = f"{error.context} from line {began}" if began and began != line else error.context
            cause = ", ".join(filter(None, [context, error.problem]))
            hint = next((f". {words}" for sign, words in _HINTS.items() if re.search(sign, cause)), "")
            raise self._fault(line or began, f"is not valid YAML: {cause}{hint}") from None
        except RecursionError:
            raise Failure(f"{self._name}: is nested more than {jsontext.MAX_DEPTH} deep", Code.INVALID) from None
        return node

    def _read(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self._spend(node, len(path))
        self._lines.setdefault(".".join(path), node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode) and node.tag == f"{_TAG}map":
            pairs = self._pairs(node, len(path))
            self._lines |= {".".join((*path, name)): key.start_mark.line + 1 for name, (key, _) in pairs.items()}
            return {name: self._read(each, (*path, name)) for name, (_, each) in pairs.items()}
        if isinstance(node, yaml.SequenceNode) and node.tag == f"{_TAG}seq":
            return [self._read(each, (*path, str(index))) for index, each in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode) and node.tag in (f"{_TAG}str", f"{_TAG}merge"):
            text = _DOLLAR.sub(lambda found: self._variable(node, found), node.value)
            is_typed = text and ".".join(part for part in path if not part.isdigit()) in self._not_text
            return _scalar(text) if is_typed and text != node.value else text
        if isinstance(node, yaml.ScalarNode) and node.tag in _SCALARS and _SCALARS[node.tag].match(node.value):
            return _scalar(node.value)
        raise self._fault(node, "has a tag, which is not supported. Put quotes round text that starts with !")

    def _spend(self, node: yaml.Node, depth: int) -> None:
        self._room -= _CHARACTERS_A_NODE + len(node.value)
        if self._room < 0:
            raise self._fault(node, "the file is too large, once its aliases are written out")
        if depth > jsontext.MAX_DEPTH:
            raise self._fault(node, f"is nested more than {jsontext.MAX_DEPTH} deep, or has an alias of itself")

    def _pairs(self, node: yaml.MappingNode, depth: int) -> dict[str, tuple[yaml.Node, yaml.Node]]:
        """By the key's text, with what `<<` merges in."""
        own: dict[str, tuple[yaml.Node, yaml.Node]] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self._fault(key, "a key must be text. Put quotes round text that starts with {{")
            if key.value in own:
                first = own[key.value][0].start_mark.line + 1
                raise self._fault(key, f"{key.value[:64]} is given twice, first on line {first}")
            self._spend(key, depth)
            own[key.value] = key, value
        if "<<" in own and own["<<"][0].tag == f"{_TAG}merge":
            key, value = own.pop("<<")
            for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                if not isinstance(source, yaml.MappingNode):
                    raise self._fault(key, "<< takes a mapping, or a list of them")
                self._spend(source, depth + 1)
                own = self._pairs(source, depth + 1) | own
        return own

    def _variable(self, node: yaml.Node, found: re.Match[str]) -> str:
        if found[0] == "$$":
            return "$"
        if not found[1]:
            raise self._fault(node, "a variable is written ${NAME}, and a plain $ as $$")
        if found[1] not in os.environ:
            raise self._fault(node, f"the environment variable {found[1]} is not set")
        return os.environ[found[1]]


def _scalar(text: str) -> Any:
    if _SCALARS[f"{_TAG}null"].match(text):
        return None
    if _SCALARS[f"{_TAG}bool"].match(text):
        return text.lower() == "true"
    return jsontext.loads_exact(text) if _SCALARS[f"{_TAG}float"].match(text) else text
