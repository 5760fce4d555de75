"""List what the numbart at hand offers (names, members, arguments, flags, case keys), and what it reads from a folder.

It runs against any release, so it reads only what all of them have.
"""

import argparse
import inspect
import json
import zlib

import numpy as np
import pydantic

import numbart
from numbart.cli.arguments import make_parser
from numbart.problem.schema import json_schema

REQUIRED = "required"


def interface():
    facts = {f"name {name}": "" for name in numbart.__all__}
    for name in numbart.__all__:
        thing = getattr(numbart, name)
        if inspect.isclass(thing):
            facts |= _of_class(name, thing)
        elif callable(thing):
            facts |= _of_function(name, thing)
    for name, thing in _samples().items():
        facts |= _of_class(name, type(thing)) if name not in numbart.__all__ else {}
        facts |= {f"member {name}.{member}": "" for member in vars(thing) if not member.startswith("_")}
    return dict(sorted((facts | _of_parser("numbart", make_parser()) | _of_case(json_schema())).items()))


def breaches(old, new):
    """The facts of `old` that a program could rely on, and that `new` no longer offers."""
    found = [f"{fact} is gone" for fact in old if fact not in new]
    for fact in old.keys() & new.keys():
        (how, _, default), (how_now, _, default_now) = old[fact].partition("= "), new[fact].partition("= ")
        passed_alike = how == how_now or (how == "by name " and how_now.startswith(how))
        unstated = default == "null" and default_now != REQUIRED  # a schema may leave a key's default out
        if not passed_alike or not (unstated or default in (REQUIRED, default_now)):
            found.append(f"{fact} was `{old[fact]}`, and is `{new[fact]}`")
    owners = {word for fact in old for word in fact.split()[1:2]}
    added = [fact for fact in new if fact not in old and fact.split()[1] in owners]
    return sorted(found + [f"{fact} is new, and required" for fact in added if new[fact].endswith(REQUIRED)])


def contents(result):
    """A checksum of everything that a result holds."""
    arrays = {name: getattr(result, name) for name in ("times", "points", "cells", "head", "theta", "flux")}
    for table in ("concentration", "budget", "probes"):
        arrays |= {f"{table} {name}": values for name, values in getattr(result, table).items()}
    if "fit" in numbart.__all__:
        stores = [name for name in result.to_xarray() if name not in (*arrays, *result.concentration)]
        arrays |= {f"store {name}": result.to_xarray()[name] for name in stores}
    arrays = {name: np.array(values, "<f8") for name, values in arrays.items()}
    facts = {name: f"{values.shape} {zlib.crc32(values.tobytes()):08x}" for name, values in arrays.items()}
    return facts | {f"summary {key}": value for key, value in result.summary.items()}


def _samples():
    """Some attributes exist only on an instance, and some classes are met only as what a function returns."""
    problem = numbart.Problem(
        mesh=numbart.Mesh.interval(z=(-1, 0), cells=2),
        soils=[numbart.VanGenuchten(theta_r=0, theta_s=0.4, alpha=1, n=2, ks=1)],
        initial=numbart.Initial(head=-1),
        time=numbart.Time(end=0.01),
    )
    samples = {"Problem": problem, "Mesh": problem.mesh, "ConvergenceError": numbart.ConvergenceError("")}
    samples |= {"Result": numbart.solve(problem), "steps()": next(numbart.steps(problem))}
    if "fit" in numbart.__all__:
        points = numbart.Observation(column="theta", head=[-0.5, -1], values=[0.3, 0.2])
        samples["fit()"] = numbart.fit(problem, {"soil.0.alpha": (0.1, 10)}, [points])
        samples["linearize()"] = numbart.linearize(problem, 0.01)
    return samples


def _of_class(name, kind):
    if issubclass(kind, pydantic.BaseModel):  # a table's keys are public, and its methods are not
        return {f"argument {name} {key}": f"by name = {_default(field)}" for key, field in kind.model_fields.items()}
    foreign = [base for base in kind.__mro__ if not base.__module__.startswith("numbart")]
    facts = {f"base {name} {base.__name__}": "" for base in foreign if issubclass(base, Exception)}
    for member in dir(kind):
        if not member.startswith("_") and not any(hasattr(base, member) for base in foreign):
            facts[f"member {name}.{member}"] = ""
            if inspect.isroutine(value := getattr(kind, member)) and callable(value):
                facts |= _of_function(f"{name}.{member}", value)
    if name in numbart.__all__ and name != "Result" and inspect.isfunction(kind.__init__):  # no user builds a Result
        facts |= _of_function(name, kind.__init__)
    return facts


def _of_function(name, function):
    facts, parameters = {}, [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        kinds = {each.KEYWORD_ONLY: "by name", each.POSITIONAL_OR_KEYWORD: f"by name or at {place}"}
        kinds |= {each.POSITIONAL_ONLY: f"at {place}", each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}
        default = _shown(each.default) if each.default is not each.empty else REQUIRED
        facts[f"argument {name} {each.name}"] = f"{kinds[each.kind]} = {'' if '*' in kinds[each.kind] else default}"
    return facts


def _default(field):
    return REQUIRED if field.is_required() else _shown(field.get_default(call_default_factory=True))


def _shown(default):
    return "{}" if isinstance(default, pydantic.BaseModel) else repr(default)


def _of_parser(name, parser):
    facts, place = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, inner in action.choices.items():
                facts |= {f"command {command}": ""} | _of_parser(command, inner)
            continue
        kind = "switch" if action.nargs == 0 else "repeated" if isinstance(action, argparse._AppendAction) else "value"
        usage = f"{kind} = {REQUIRED if action.required else repr(action.default)}"
        facts |= {f"flag {name} {flag}": usage for flag in action.option_strings or [f"#{place}"]}
        place += not action.option_strings
    return facts


def _of_case(schema):
    facts = {}
    for table, body in {"case": schema, **schema["$defs"]}.items():
        facts |= {f"takes {table} {kind}": "" for kind in _kinds(body) if "anyOf" in body}
        for key, entry in body.get("properties", {}).items():
            default = REQUIRED if key in body.get("required", ()) else json.dumps(entry.get("default"))
            facts[f"key {table} {key}"] = f"= {default}"
            facts |= {f"takes {table}.{key} {kind}": "" for kind in _kinds(entry)}
    return facts


def _kinds(entry):
    """The tables and the words that a key takes."""
    yield from [entry["$ref"].rpartition("/")[2]] if "$ref" in entry else []
    yield from map(json.dumps, [entry["const"]] if "const" in entry else entry.get("enum", ()))
    for inner in [*entry.get("anyOf", ()), entry.get("items"), entry.get("additionalProperties")]:
        yield from _kinds(inner) if isinstance(inner, dict) else ()
