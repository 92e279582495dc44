"""Parsing a scene file and checking it against the schema, with errors that name the key and the remedy."""

import functools
import math
import re
from importlib import resources
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from bcadmm.errors import InputError
from bcadmm.io.text import parse_number, read_text
from bcadmm.settings import unknown_name

KINDS = ("navigation", "deformable", "uav")
MAX_VALUES = 1_000_000
_MAX_DEPTH = 12
_FILE_KEYS = ("mesh", "agents")


@functools.cache
def _definitions() -> dict[str, Any]:
    text = resources.files("bcadmm.io").joinpath("scene.schema.yaml").read_text("utf-8")
    return yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["$defs"]


def _scalar(node: yaml.ScalarNode, where: str) -> Any:
    """YAML's own rules would read 1e3 as text and 010 as 8."""
    text = node.value
    if where.endswith(_FILE_KEYS):
        return text
    number = parse_number(text)
    if re.fullmatch(r"[-+]?\.?(nan|inf)", text.lower()) or (number is not None and abs(number) > 1e100):
        raise InputError(f"{where} is {text}; write a finite number")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"{where} is {text}, which has two readings; write it with a decimal point or none")
    if number is not None:
        return int(number) if number == math.floor(number) and abs(number) < 1e15 else number
    return {"true": True, "false": False, "": None, "null": None, "~": None}.get(text.lower(), text.strip().lower())


def _build(root: yaml.Node) -> Any:
    budget = MAX_VALUES

    def value_of(node: yaml.Node, where: str, depth: int) -> Any:
        nonlocal budget
        budget -= 1
        if budget < 0 or depth > _MAX_DEPTH:
            raise InputError(f"it holds over {MAX_VALUES:,} values or nests too deeply; move agents to a CSV file")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node, where)
        if isinstance(node, yaml.SequenceNode):
            return [value_of(item, f"{where}[{i}]", depth + 1) for i, item in enumerate(node.value)]
        own: dict[str, Any] = {}
        for key_node, item in node.value:
            key = str(key_node.value).strip().lower()
            if key in own:
                raise InputError(f"line {key_node.start_mark.line + 1} gives '{key}' a second time; keep one")
            own[key] = value_of(item, f"{where}.{key}".lstrip("."), depth + 1)
        merged = own.pop("<<") if isinstance(own.get("<<"), dict) else {}
        return {key: item for key, item in (merged | own).items() if item is not None}

    return value_of(root, "", 0)


def _complaint(error: jsonschema.ValidationError) -> str:
    where = error.json_path.removeprefix("$").lstrip(".") or "the scene"
    schema: Any = error.schema
    instance: Any = error.instance
    if error.validator == "additionalProperties":
        key = next(key for key in instance if key not in schema["properties"])
        return f"{where}: {unknown_name('key', key, schema['properties'])}"
    if error.validator == "required":
        return f"{where}: {error.message}; add it"
    shown = repr(instance)
    shown = f"has the keys {', '.join(instance)}" if isinstance(instance, dict) else f"is {shown[:60]}"
    remedy = schema.get("description", "a number")
    if error.validator == "maxItems":
        remedy += " (inside brackets, write decimals with a point)"
    return f"{where} {shown}; write {remedy}"


def read_document(path: Path) -> dict[str, Any]:
    """The file's contents, with keys in lower case and empty keys left out."""
    text = read_text(path)
    try:
        # In a list such as [0,5; 1,5] the semicolons separate, so the commas are decimal.
        text = re.sub(r"\[[-+\d\s.,eE]*;[-+\d\s.,;eE]*\]", lambda m: m[0].replace(",", ".").replace(";", ","), text)
        root = yaml.compose(text.expandtabs(2), yaml.SafeLoader)
        document = None if root is None else _build(root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not a YAML file; a mesh or a table must be named inside a scene file") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if not isinstance(document, dict) or document.get("kind") not in KINDS:
        raise InputError(f"{path}: kind must be one of {', '.join(KINDS)}; write it as 'kind: navigation'")
    validator = jsonschema.Draft202012Validator({"$defs": _definitions(), "$ref": f"#/$defs/{document['kind']}"})
    # A misspelt key is the cause of the missing one, so it is told first.
    errors = sorted(validator.iter_errors(document), key=lambda error: error.validator != "additionalProperties")
    if errors:
        raise InputError(f"{path}: {_complaint(errors[0])}")
    return document
