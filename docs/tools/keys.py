"""Write docs/keys.md from the case file's JSON Schema.

python docs/tools/keys.py
"""

import inspect
import json
from pathlib import Path

import numbart
from numbart.problem.build import CASE_KEYS, LISTED, REQUIRED
from numbart.problem.schema import json_schema
from numbart.soils.models import MODELS
from numbart.soils.soil import SoilTable
from numbart.soils.sorption import ISOTHERMS, Isotherm
from numbart.soils.textures import TEXTURES, Texture

PAGE = Path(__file__).parents[1] / "keys.md"
OPENING = """<!-- Written by docs/tools/keys.py from the docstrings under the keys. Change those, and run it again. -->

# Keys

Every table and key of [a case](case-file.md). L, T and M are the case's units of length, time and mass. A *value* or a
*field* may be [a number, a formula, an array and more](case-file.md#values)."""
# Tables whose keys are partly common to a family: the class of the common keys, and each member by its heading.
FAMILIES = {
    "SoilTable": (SoilTable, {"`texture`": Texture} | {f'`model = "{name}"`': kind for name, kind in MODELS.items()}),
    "Isotherm": (Isotherm, {f'`model = "{name}"`': kind for name, kind in ISOTHERMS.items()}),
}
VALUES = ["Series", "Profile", "Data"]
WORDS = {"string": "text", "array": "list", "object": "table", "boolean": "true or false"}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def choices(schema):
    return [leaf for each in schema["anyOf"] for leaf in choices(each)] if "anyOf" in schema else [schema]


def tables_in(schema):
    return [each["$ref"].rpartition("/")[2] for each in choices(schema) if "$ref" in each]


def words(choice):
    """One kind of thing that a key takes, in one phrase or several."""
    if "enum" in choice or "const" in choice:
        return [f"`{each}`" for each in choice.get("enum") or [choice["const"]]]
    if "pattern" in choice and "not" in choice:
        return ["number", "date"]
    kinds = choice.get("format") or choice.get("type", "object")
    bounds = " and ".join(f"{sign} {choice[name]:g}" for name, sign in BOUNDS.items() if name in choice)
    kinds = [kinds] if isinstance(kinds, str) else kinds
    return [WORDS.get(kind) or f"{kind} {bounds}".strip() for kind in kinds]


def takes(schema):
    if "Profile" in tables_in(schema):
        return "*value*" if "Series" in tables_in(schema) else "*field*"
    return ", ".join(dict.fromkeys(word for choice in choices(schema) for word in words(choice)))


def section(heading, description, table, keys):
    lines = ["| key | default | takes | means |", "| --- | --- | --- | --- |"]
    for key in keys:
        schema = table["properties"][key]
        default = f"`{json.dumps(schema['default'])}`" if schema.get("default", []) != [] else ""
        cells = [f"`{key}`", "required" if key in table.get("required", ()) else default, takes(schema)]
        meaning = schema["description"].replace("|", "\\|")
        lines.append(f"| {' | '.join(cells)} | {meaning} |")
    return f"{heading}\n\n{description}\n\n" + "\n".join(lines)


def sections(definitions, name, heading, shown):
    """A table's keys, and then the small tables inside it that are not yet `shown`."""
    shown.add(name)
    common, members = FAMILIES.get(name, (None, {}))
    table = definitions[next(iter(members.values())).__name__ if members else name]
    keys = list(common.model_fields if common else table["properties"])
    yield section(heading, " ".join(inspect.getdoc(common).split()) if common else table["description"], table, keys)
    for key in keys:
        for inner in tables_in(table["properties"][key]):
            if inner not in shown:
                title = "A column of the weather" if inner == "Column" else f"`{key}`"
                yield from sections(definitions, inner, f"### {title}", shown)
    for title, kind in members.items():
        member = definitions[kind.__name__]
        text, own = member["description"], [key for key in member["properties"] if key not in [*keys, "model"]]
        if kind.__name__ in numbart.__all__:
            text += f"\n\nFrom Python it is `{kind.__name__}`."
        if kind is Texture:
            text += f" The textures are {', '.join(f'`{texture}`' for texture in TEXTURES)}."
        yield section(f"### {title}", text, member, own)


def page():
    schema, shown, parts = json_schema(), set(VALUES), []
    contents = ["| table | argument of `Problem` | class | |", "| --- | --- | --- | --- |"]
    for argument, key in CASE_KEYS.items():
        entry = schema["properties"][key]
        if key == "title":
            contents.append(f"| `title` | `title` | | {entry['description']} |")
            continue
        (name,), spelled = tables_in(entry.get("items", entry)), f"`[[{key}]]`" if key in LISTED else f"`[{key}]`"
        kind = f"`{name}`" * (name in numbart.__all__)
        contents.append(f"| [{spelled}](#{key}) | `{argument}` | {kind} | {'Required.' * (key in REQUIRED)} |")
        parts += sections(schema["$defs"], name, f"## {spelled}", shown)
    for name in VALUES:
        parts += sections(schema["$defs"], name, f"## `{name}`", shown)
    return "\n\n".join([OPENING, "\n".join(contents), *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
