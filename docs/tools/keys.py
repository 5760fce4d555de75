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
*field* may be [a number, a formula, an array and more](case-file.md#values). Keys in **bold** are required, `=` gives a
default, and a range such as (0, 1] stands for a number within it."""
# Tables whose keys are partly common to a family: the class of the common keys, and each member by its heading.
FAMILIES = {
    "SoilTable": (SoilTable, {"`texture`": Texture} | {f'`model = "{name}"`': kind for name, kind in MODELS.items()}),
    "Isotherm": (Isotherm, {f'`model = "{name}"`': kind for name, kind in ISOTHERMS.items()}),
}
VALUES = ["Series", "Profile", "Data"]
WORDS = {"string": "text", "array": "list", "object": "table", "boolean": "boolean"}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def choices(schema):
    return [leaf for each in schema["anyOf"] for leaf in choices(each)] if "anyOf" in schema else [schema]


def tables_in(schema):
    return [each["$ref"].rpartition("/")[2] for each in choices(schema) if "$ref" in each]


def bounds(choice):
    limits = {sign: f"{choice[name]:g}".replace("e+", "e") for name, sign in BOUNDS.items() if name in choice}
    if len(limits) < 2:
        return "".join(sign + limit for sign, limit in limits.items())
    return f"{'[' if '≥' in limits else '('}{', '.join(limits.values())}{']' if '≤' in limits else ')'}"


def words(choice):
    """One kind of thing that a key takes, in one phrase or several."""
    if "enum" in choice or "const" in choice:
        return [f"`{each}`" for each in choice.get("enum") or [choice["const"]]]
    if "pattern" in choice and "not" in choice:
        return ["number", "date"]
    kinds, span = choice.get("format") or choice.get("type", "object"), bounds(choice)
    kinds = [kinds] if isinstance(kinds, str) else kinds
    return [WORDS.get(kind) or (span if kind == "number" and span else f"{kind} {span}".strip()) for kind in kinds]


def takes(schema):
    if "Profile" in tables_in(schema):
        return "*value*" if "Series" in tables_in(schema) else "*field*"
    return ", ".join(dict.fromkeys(word for choice in choices(schema) for word in words(choice)))


def row(table, key):
    schema = table["properties"][key]
    default = f" = `{json.dumps(schema['default'])}`" if schema.get("default", []) != [] else ""
    name = f"**`{key}`**" if key in table.get("required", ()) else f"`{key}`{default}"
    meaning = schema["description"].replace("|", "\\|")
    return f"| {name} | {takes(schema)} | {meaning} |"


def section(heading, description, table, keys, above=None):
    """`above` gathers the rows of a family's members. One that stands there already is only named."""
    rows, above = {key: row(table, key) for key in keys}, set() if above is None else above
    if repeated := [line.split(" | ")[0][2:] for line in rows.values() if line in above]:
        description += f" It takes {', '.join(repeated)} as above."
    lines = [line for line in rows.values() if line not in above]
    above.update(lines)
    listing = "\n".join(["| key | takes | means |", "| --- | --- | --- |", *lines])
    return "\n\n".join([heading, description, listing] if lines else [heading, description])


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
    above = set()
    for title, kind in members.items():
        member = definitions[kind.__name__]
        text, own = member["description"], [key for key in member["properties"] if key not in [*keys, "model"]]
        if kind.__name__ in numbart.__all__:
            text = f"`numbart.{kind.__name__}`. {text}"
        if kind is Texture:
            text += f" The textures are {', '.join(f'`{texture}`' for texture in TEXTURES)}."
        yield section(f"### {title}", text, member, own, above)


def page():
    schema, shown, parts, contents = json_schema(), set(VALUES), [], []
    for argument, key in CASE_KEYS.items():
        entry = schema["properties"][key]
        if key == "title":
            continue
        (name,), spelled = tables_in(entry.get("items", entry)), f"`[[{key}]]`" if key in LISTED else f"`[{key}]`"
        link = f"**[{spelled}](#{key})**" if key in REQUIRED else f"[{spelled}](#{key})"
        contents.append(link + f" (`{argument}`)" * (argument != key))
        parts += sections(schema["$defs"], name, f"## {spelled}", shown)
    listing = (
        f"A case has a `title`, for plots and reports, and these tables: {', '.join(contents)}.\n\n"
        "From Python each is an argument of `Problem`, named as in the brackets if that differs, and a class such as "
        "`Units` or `Boundary`."
    )
    for name in VALUES:
        parts += sections(schema["$defs"], name, f"## `{name}`", shown)
    return "\n\n".join([OPENING, listing, *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
