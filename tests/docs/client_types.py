"""Writes the client packages' types, in TypeScript and as TypedDicts, from the OpenAPI document."""

import json
from dataclasses import dataclass

NOTICE = "Generated from docs/openapi.json by `make docs`. Do not edit."
CEREMONIES = ("/api/v1/credentials/create", "/api/v1/credentials/get")


class TypeScript:
    file = "clients/js/src/types.ts"
    head = f"""// {NOTICE}

/** In a request: bytes, or their base64url. */
export type Binary = string | ArrayBuffer | ArrayBufferView;
"""
    anything, null, text, boolean, integer, number = (
        "unknown",
        "null",
        "string",
        "boolean",
        "number",
        "number",
    )

    def literal(self, values):
        return " | ".join(map(json.dumps, values))

    def array(self, item, sent):
        return f"{'ReadonlyArray' if sent else 'Array'}<{item}>"

    def mapping(self, value, sent):
        return f"Record<string, {value}>"

    def alias(self, name, value):
        return f"export type {name} = {value};\n"

    def record(self, name, description, members):
        comment = f"/** {description} */\n" if description else ""
        lines = (f"  {member}{'' if required else '?'}: {kind};\n" for member, kind, required in members)
        return f"{comment}export interface {name} {{\n{''.join(lines)}}}\n"


class Python:
    file = "clients/python/src/fido_bridge/types.py"
    head = f'''"""{NOTICE}"""

# ruff: noqa: E501
# fmt: off
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NotRequired, TypedDict

Binary = str | bytes  # In a request: bytes, or their base64url.
'''
    anything, null, text, boolean, integer, number = "Any", "None", "str", "bool", "int", "float"

    def literal(self, values):
        return f"Literal[{', '.join(json.dumps(v) if isinstance(v, str) else repr(v) for v in values)}]"

    def array(self, item, sent):
        return f"{'Sequence' if sent else 'list'}[{item}]"

    def mapping(self, value, sent):
        return f"Mapping[Any, {value}]" if sent else f"dict[str, {value}]"

    def alias(self, name, value):
        return f"\n{name} = {value}\n"

    def record(self, name, description, members):
        comment = f'    """{description}"""\n\n' if description else ""
        lines = (
            f"    {member}: {kind if required else f'NotRequired[{kind}]'}\n"
            for member, kind, required in members
        )
        return f"\nclass {name}(TypedDict):\n{comment}{''.join(lines)}"


@dataclass
class Writer:
    """Declares each schema that it meets, after those that it uses. `sent` means "in a request"."""

    language: TypeScript | Python
    schemas: dict

    def __post_init__(self):
        self.names, self.declarations = {}, []

    def type_of(self, schema, sent):
        language = self.language
        if "$ref" in schema:
            return self.declare(schema["$ref"].rpartition("/")[2], sent)
        if "anyOf" in schema:
            return " | ".join(dict.fromkeys(self.type_of(each, sent) for each in schema["anyOf"]))
        if "enum" in schema:
            return language.literal(schema["enum"])
        match schema.get("type"):
            case "array":
                return language.array(self.type_of(schema.get("items") or {}, sent), sent)
            case "object":
                return language.mapping(self.type_of(schema.get("additionalProperties", {}), sent), sent)
            case "string":
                return "Binary" if sent and "contentEncoding" in schema else language.text
            case kind:
                return getattr(language, kind or "anything")

    def declare(self, component, sent):
        if (component, sent) in self.names:
            return self.names[component, sent]
        schema = self.schemas[component]
        name = component.rpartition(".")[2]
        if "event" in schema.get("properties", ()) and not name.endswith("Event"):
            name += "Event"
        if sent and (component, False) in self.names:
            name += "Input"
        assert name not in self.names.values(), f"Two of the clients' types would be called {name}."
        self.names[component, sent] = name
        if "properties" in schema:
            members = [
                (member, self.type_of(kind, sent), member in schema["required"])
                for member, kind in schema["properties"].items()
            ]
            summary = " ".join(schema.get("description", "").partition("\n\n")[0].split())
            self.declarations.append(self.language.record(name, summary, members))
        else:
            self.declarations.append(self.language.alias(name, self.type_of(schema, sent)))
        return name


def files(document):
    """The text of each file, by its path in the repository."""
    return {language.file: _write(language, document) for language in (TypeScript(), Python())}


def _write(language, document):
    def json_of(message):
        return message["content"]["application/json"]["schema"]

    writer = Writer(language, document["components"]["schemas"])
    routes = [document["paths"][path]["post"] for path in CEREMONIES]
    for route in routes:
        writer.type_of(json_of(route["responses"]["200"]), sent=False)
    for component in ("CeremonyEvent", "DeviceEvent"):
        writer.declare(component, sent=False)
    for route in routes:
        writer.type_of(json_of(route["requestBody"]), sent=True)
    return "\n".join([language.head, *writer.declarations])
