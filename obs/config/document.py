"""A YAML file as plain values that remember their lines."""

import io
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from obs.config.settings import Typed
from obs.data.report import log
from obs.data.text import decode, has_other_code_page
from obs.errors import UsageError, suggest

if TYPE_CHECKING:
    from ruamel.yaml.nodes import MappingNode, Node

MAX_BYTES = 1 << 20
MAX_DEPTH = 40
MAX_VALUES = 200_000  # after aliases are expanded

Keys = tuple[str, ...]
M = TypeVar("M", bound=BaseModel)

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|timestamp|merge|value|map|seq)")


@dataclass
class Document:
    """Values from a file, from a stream or from `--set`, and where each was written."""

    name: str
    data: Any = None
    directory: str = ""
    origins: dict[Keys, str] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> "Document":
        """Read a YAML file in any usual encoding."""
        try:
            with path.open("rb") as file:
                content = file.read(MAX_BYTES + 1)
        except OSError as error:
            raise UsageError(f"{path}: {error.strerror}") from None
        if len(content) > MAX_BYTES:
            raise UsageError(f"{path}: a definition may be at most {MAX_BYTES >> 20} MiB")
        if has_other_code_page(content):
            log.warning(
                "%s: it is read as Windows-1252, which it does not seem to be; save it as UTF-8", path
            )
        return cls.parse(decode(content), path)

    @classmethod
    def parse(cls, text: str, path: Path) -> "Document":
        """Parse YAML text. `path` is the file that the text comes from or will be written to."""
        builder = _Builder(str(path), str)
        data = builder.parse(_without_tabs(_without_fence(text)))
        return cls(str(path), data, os.path.dirname(os.path.abspath(path)), builder.origins)

    def set(self, keys: Keys, text: str) -> None:
        """Put the YAML value `text` at `keys`, as `--set` does."""
        origin = f"--set {'.'.join(keys)}={text}"
        # A path such as `{time:%Y}/x` only looks like YAML.
        is_yaml = bool(re.fullmatch(r"\[.*\]|\{.*: .*\}|\{\}|'.*'|\".*\"", text, re.DOTALL))
        value = _Builder(origin, Typed).parse(text) if is_yaml else _scalar(text.strip(), Typed)
        self._put(keys, value, origin)

    def changed(self, changes: Iterable[tuple[Keys, object, str]]) -> "Document":
        """A copy with other values, each given with its keys and with where it was written."""
        copy = replace(self)
        for change in changes:
            copy._put(*change)
        return copy

    def _put(self, keys: Keys, value: object, origin: str) -> None:
        self.data = _with(self.data, keys, value, origin)
        self.origins = {at: where for at, where in self.origins.items() if at[: len(keys)] != keys}
        self.origins[keys] = origin
        for depth in range(1, len(keys)):
            self.origins.setdefault(keys[:depth], origin)

    def where(self, keys: Sequence[object]) -> str:
        """File, line and key, for the start of a message."""
        at = tuple(map(str, keys))
        known = next((at[:depth] for depth in range(len(at), 0, -1) if at[:depth] in self.origins), ())
        origin = self.origins.get(known, self.name)
        return f"{origin}: {'.'.join(at)}" if at else origin

    def error(self, keys: Sequence[object], message: str) -> UsageError:
        """An error about the value at `keys`."""
        return UsageError(f"{self.where(keys)}: {message}")

    def validate(self, model: type[M], value: object, at: Keys = ()) -> M:
        """Validate `value`, found at the keys `at`, against `model`. The error lists every mistake found."""
        try:
            return model.model_validate(value, context={"directory": self.directory})
        except ValidationError as error:
            found: dict[Keys, list[str]] = {}
            for detail in error.errors():
                found.setdefault((*at, *_keys_of(detail, value)), []).append(_message(detail))
        # Of the alternatives of a union, the one that got furthest is the one that was meant.
        deepest = [keys for keys in found if not any(o != keys and o[: len(keys)] == keys for o in found)]
        lines = (f"{self.where(keys)}: {', or '.join(dict.fromkeys(found[keys]))}" for keys in deepest)
        raise UsageError("\n".join(lines))


def _without_fence(text: str) -> str:
    """Blank the Markdown fence around a definition that was copied from a page. Line numbers stay."""
    fenced = re.fullmatch(r"(\s*)```\w* *(\n.*\n)```\s*", text, re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text


def _without_tabs(text: str) -> str:
    """Indent with spaces in place of tabs, if every usual tab width that gives YAML gives the same values."""
    if not re.search(r"(?m)^ *\t", text):
        return text
    readings = []
    for width in (0, 2, 4, 8):
        indented = re.sub(r"(?m)^[ \t]+", lambda run, n=width: run[0].expandtabs(n), text) if width else text  # type: ignore[misc]
        with suppress(UsageError):
            readings.append((indented, _Builder("", str).parse(indented)))
            if not width:
                break  # the tabs are no indentation
    return readings[0][0] if readings and all(data == readings[0][1] for _, data in readings) else text


def to_yaml(data: object) -> str:
    """Plain values as YAML, with the innermost lists and mappings on one line."""
    from ruamel.yaml import YAML

    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style, yaml.sort_base_mapping_type_on_output = None, False  # type: ignore[assignment]
    yaml.width = 10_000  # a line would otherwise break between a key and its value
    yaml.dump(data, text)
    return text.getvalue()


def _with(data: Any, keys: Keys, value: Any, origin: str) -> Any:
    if not keys:
        return value
    if isinstance(data, list):
        if not keys[0].isdecimal() or int(keys[0]) > len(data):
            raise UsageError(f"{origin}: '{keys[0]}' is no position in a list of {len(data)}")
        index = int(keys[0])
        return [*data[:index], _with([*data, None][index], keys[1:], value, origin), *data[index + 1 :]]
    mapping = data if isinstance(data, dict) else {}
    if len(keys) == 2 and all(key.isdecimal() for key in keys):
        keys = (".".join(keys),)  # a channel, as in tb_offset.22.24
    elif not mapping and keys[0] == "0":
        return _with([], keys, value, origin)
    key = next((key for key in mapping if str(key) == keys[0]), keys[0])
    return {**mapping, key: _with(mapping.get(key), keys[1:], value, origin)}


def _keys_of(detail: ErrorDetails, value: Any) -> Keys:
    """The location of an error, without the labels that pydantic adds for unions."""
    keys = []
    for part in detail["loc"]:
        if isinstance(value, dict) and str(part) in (named := {str(key): v for key, v in value.items()}):
            value = named[str(part)]
        elif isinstance(value, list) and isinstance(part, int) and part < len(value):
            value = value[part]
        elif not (detail["type"] == "missing" and part == detail["loc"][-1]):
            continue
        keys.append(str(part))
    return (*keys, *map(str, detail.get("ctx", {}).get("keys", ())))


def _message(detail: ErrorDetails) -> str:
    kind, given = detail["type"], detail["input"]
    if kind == "missing":
        return "this key is required"
    if kind == "literal_error" and (choices := re.findall(r"'([^']*)'", detail["ctx"]["expected"])):
        return f"'{given}' is not known; {suggest(str(given), choices)}"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"expected keys with values, not '{given}'"
    if kind in ("mistake", "value_error"):
        return detail["msg"].removeprefix("Value error, ")
    return f"{detail['msg'].replace('Input should', 'should')}, not '{given}'"


def _scalar(text: str, string: type[str]) -> str | bool | int | float | None:
    """Convert a YAML scalar. It becomes a number only if no digit is lost, so that `0116` can still be an id."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    for number in (int, float):
        with suppress(ValueError):
            if text[-1].isdigit() and str(number(text)) == text:
                return number(text)
    return string(text)


@dataclass
class _Builder:
    """Builds values from YAML's nodes. The library's own builder would lose lines and spellings."""

    name: str
    string: type[str]
    origins: dict[Keys, str] = field(default_factory=dict)
    values: int = 0

    def parse(self, text: str) -> Any:
        from ruamel.yaml import YAML
        from ruamel.yaml.error import YAMLError

        try:
            root = YAML(typ="safe", pure=True).compose(text)
        except RecursionError:
            raise UsageError(f"{self.name}: nested deeper than {MAX_DEPTH} levels") from None
        except (YAMLError, AssertionError, ValueError) as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or str(error).splitlines()[0]
            line = [*text.split("\n"), ""][mark.line] if mark else ""
            hint = "; indent with spaces, not tabs" if "\t" in line else ""
            hint = hint or ("; put a path with {time:...} in quotes" if "{time" in line else "")
            raise UsageError(
                f"{self.name}{f':{mark.line + 1}' if mark else ''}: not YAML: {problem}{hint}"
            ) from None
        return None if root is None else self._build(root, (), 0)

    def _at(self, node: "Node") -> str:
        return f"{self.name}:{node.start_mark.line + 1}"

    def _build(self, node: Any, keys: Keys, depth: int) -> Any:
        self.values += 1
        if depth > MAX_DEPTH:
            raise UsageError(f"{self._at(node)}: nested deeper than {MAX_DEPTH} levels")
        if self.values > MAX_VALUES:
            raise UsageError(f"{self._at(node)}: more than {MAX_VALUES} values once aliases are expanded")
        if not _STANDARD_TAG.fullmatch(str(node.tag)):
            raise UsageError(f"{self._at(node)}: the tag {node.tag} is not allowed in a definition")
        if node.id == "scalar":
            return self.string(node.value) if node.style else _scalar(node.value, self.string)
        if node.id == "mapping":
            return self._mapping(node, keys, depth)
        for index, item in enumerate(node.value):
            self.origins[(*keys, str(index))] = self._at(item)
        return [self._build(item, (*keys, str(index)), depth + 1) for index, item in enumerate(node.value)]

    def _mapping(self, node: "MappingNode", keys: Keys, depth: int) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        for key_node, value_node in node.value:
            if key_node.id != "scalar":
                raise UsageError(
                    f"{self._at(key_node)}: a key must be a word or number; put {{...}} in quotes"
                )
            at = (*keys, key := key_node.value)
            if key == "<<":
                for part in value_node.value if value_node.id == "sequence" else [value_node]:
                    if not isinstance(inherited := self._build(part, keys, depth + 1), dict):
                        raise UsageError(f"{self._at(key_node)}: << needs keys with values")
                    merged = inherited | merged
            elif key in own:
                first = self.origins[at].rpartition(":")[2]
                raise UsageError(
                    f"{self._at(key_node)}: {'.'.join(at)}: repeated key, first given in line {first}"
                )
            else:
                self.origins[at] = self._at(key_node)
                own[key] = self._build(value_node, at, depth + 1)
        return merged | own
