"""What a program may rely on, as one line for each fact.

surface.txt is what this file printed for the released commit, and is never edited. To check it, run the file
with that commit's Python, from that commit's folder, with PYTHONPATH=. set.

A fact reads `owner > part > part`. One that ends in `> required` is a demand on the caller; every other is an
offer. Nothing is found by the path of an internal module, so that modules are free to move.
"""

import enum
import inspect
import json
import re
from importlib.metadata import entry_points

import click

from bridge import sdk
from bridge.lab import api
from tests.docs.generated import ROOT, pages, reasons

REQUIRED = " > required"

# The lab's own checks use more of these classes than the manual promises to others.
PROMISED_MEMBERS = {
    "Key": {"info", "send", "refuses", "observe", "defer", "replug"},
    "Group": {"__init__", "safe", "destructive"},
}
MADE_BY_CALLERS = {"Client", "Group", "Need", "Failed", "Skipped"}


def facts():
    (command,) = entry_points(group="console_scripts", name="fido-bridge")
    return {*_routes(), *_command(command.load(), "command fido-bridge"), *_reasons(), *_python()}


def breaks(released, present):
    """The offers that are gone, and the new demands on callers that use only what was released."""
    gone = {fact for fact in released - present if not fact.endswith(REQUIRED)}
    demands = {fact for fact in present - released if fact.endswith(REQUIRED)}
    return sorted(gone | {fact for fact in demands if fact.rsplit(" > ", 2)[0] in released})


def _input(fact, required):
    return [fact, fact + REQUIRED] if required else [fact]


def _routes():
    document = json.loads(pages()["openapi.json"])

    def members(schema, owner, *, sent, within=()):
        if reference := schema.get("$ref"):
            if reference not in within:
                target = document["components"]["schemas"][reference.rpartition("/")[2]]
                yield from members(target, owner, sent=sent, within=(*within, reference))
            return
        inner = [schema.get("items"), schema.get("additionalProperties")]
        for each in (*inner, *schema.get("anyOf", ()), *schema.get("oneOf", ())):
            if isinstance(each, dict):
                yield from members(each, owner, sent=sent, within=within)
        for name, member in schema.get("properties", {}).items():
            yield from _input(f"{owner} > {name}", sent and name in schema.get("required", ()))
            yield from members(member, f"{owner} > {name}", sent=sent, within=within)

    def body(message):
        return message.get("content", {}).get("application/json", {}).get("schema", {})

    yield from members(body(document["components"]["responses"]["Error"]), "route error", sent=False)
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            owner = f"route {method.upper()} {re.sub(r'{[^}]*}', '{}', path)}"
            yield from (owner, f"{owner} > request")
            for each in route.get("parameters", ()):
                if each["in"] == "query":
                    yield from _input(f"{owner} > ?{each['name']}", each["required"])
            yield from members(body(route.get("requestBody", {})), f"{owner} > request", sent=True)
            yield from members(body(route["responses"]["200"]), f"{owner} > reply", sent=False)


def _command(command, owner):
    yield owner
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        names = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts
        for name in (*names, *each.secondary_opts):
            fact = f"{owner} > {name}"
            yield from _input(fact, each.required and name == names[0])
            yield f"{fact} > {'flag' if getattr(each, 'is_flag', False) else 'takes a value'}"
            yield from (f"{fact} > choice {choice}" for choice in getattr(each.type, "choices", ()))
            if each.multiple or each.nargs == -1:
                yield f"{fact} > repeats"
    if isinstance(command, click.Group):
        if command.invoke_without_command:
            yield f"{owner} > runs alone"
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _command(command.get_command(context, name), f"{owner} {name}")


def _reasons():
    yield from (f"reason {each.code} > {each.name} {each.status}" for each in reasons())
    # A verdict's codes are those of its rules and warnings.
    for file in (ROOT / "bridge").rglob("*.py"):
        for code in re.findall(r'(?m)^[A-Z_0-9]+ = (?:Rule|Caveat)\(\s*"(\w+)"', file.read_text()):
            yield f"reason {code} > in a verdict"


def _python():
    for module, names in ((sdk, ["Client", "BridgeError", "Json"]), (api, api.__all__)):
        for name in names:
            if hasattr(module, name):
                yield from _name(getattr(module, name), f"python {module.__name__}.{name}", name)


def _name(value, owner, name):
    yield owner
    if inspect.isfunction(value):
        yield from _signature(value, owner)
    elif isinstance(value, enum.EnumType):
        yield from (f"{owner}.{key} > is {each.value}" for key, each in value.__members__.items())
    elif inspect.isclass(value) and name != "Json":
        ours = [base for base in value.__mro__ if base.__module__.startswith("bridge.")]
        members = {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}
        # Attributes that are only set on the instance.
        members |= {
            each for base in ours for each in re.findall(r"self\.(\w+)(?::.+)? = ", inspect.getsource(base))
        }
        public = {
            each for each in members if each[0] != "_" or (each == "__init__" and name in MADE_BY_CALLERS)
        }
        for member in public & PROMISED_MEMBERS.get(name, public):
            found = getattr(value, member, None)
            yield f"{owner}.{member}"
            if inspect.isfunction(found) or inspect.ismethod(found):
                yield from _signature(found, f"{owner}.{member}")


def _signature(function, owner):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{owner} > any {each.kind.description}"
            continue
        yield from _input(f"{owner} > {each.name}", each.default is each.empty)
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{owner} > {each.name} > position {position}"


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
