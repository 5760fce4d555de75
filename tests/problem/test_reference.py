"""The reference pages and the JSON Schema say what the classes say."""

import re
import tomllib
from pathlib import Path

import jsonschema
import pytest

from numbart.errors import InputError
from numbart.mesh.mesh import Mesh
from numbart.problem.archive import pack, physics_changes
from numbart.problem.boundary import Irrigation
from numbart.problem.build import CASE_KEYS, LISTED, SINGLE
from numbart.problem.pfas import Interface
from numbart.problem.roots import ActiveUptake, Feddes, SShape
from numbart.problem.schema import json_schema
from numbart.readers.case import read_case
from numbart.soils.hysteresis import Hysteresis
from numbart.soils.immobile import SoilMatrix
from numbart.soils.models import MODELS
from numbart.soils.soil import Soil, SoilTable
from numbart.soils.sorption import ISOTHERMS, Isotherm
from numbart.soils.textures import TEXTURES, Texture
from numbart.values.profile import Profile
from numbart.values.series import Series

ROOT = Path(__file__).parents[2]
PAGES = "".join(
    (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("case-file.md", "tables.md", "weather.md")
)
SECTIONS = dict(re.findall(r"^#+ (.*)\n((?:(?!#+ ).*\n)*)", PAGES, re.M))
HEADINGS = {
    **{f"`[{key}]`: `{kind.__name__}`": kind for key, kind in SINGLE.items()},
    **{f"`[[{key}]]`: `{kind.__name__}`": kind for key, kind in LISTED.items() if key != "soil"},
    **{f'`model = "{name}"`: `{kind.__name__}`': kind for name, kind in MODELS.items()},
    **{f"`{kind.__name__}`": kind for kind in (Texture, Series, Profile)},
    "`[[soil]]`": SoilTable,
    "Every model": Soil,
    "Kinetic sites": Isotherm,
    "`interface`": Interface,
    "`active_uptake`": ActiveUptake,
    "`immobile_water`": SoilMatrix,
    "`hysteresis`": Hysteresis,
    "`feddes`": Feddes,
    "`s_shape`": SShape,
    "`irrigation`": Irrigation,
}
EXAMPLE = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGES, re.S)[1])


def rows(heading):
    return re.findall(r"^\| `([^`]+)` \| ?(.*?) \| (.*)", SECTIONS[heading], re.M)


@pytest.mark.parametrize("heading", HEADINGS)
def test_the_page_lists_every_key_with_its_default(heading):
    kind = HEADINGS[heading]
    expected = {
        key: "required"
        if field.is_required()
        else ""
        if field.default_factory or field.default in (None, ())
        else field.default
        for key, field in kind.model_fields.items()
        if (key != "model" or kind is Hysteresis)
        and key not in (Soil if kind in MODELS.values() else kind.__base__).model_fields
    }
    listed = {key: tomllib.loads(f"v = {text[1:-1]}")["v"] if "`" in text else text for key, text, _ in rows(heading)}
    assert listed == expected
    for key, _, meaning in rows(heading):
        choices = re.search(r"Literal\[(.*?)\]", repr(kind.model_fields[key].annotation))
        assert all(f"`{choice}`" in meaning for choice in re.findall("'(.*?)'", choices[1] if choices else ""))


def test_the_page_lists_every_table_texture_and_isotherm():
    assert {argument.strip("`"): key.strip("[]") for key, argument, _ in rows("The tables")} == CASE_KEYS
    assert all(f"`{texture}`" in SECTIONS["`Texture`"] for texture in TEXTURES)
    listed = {
        model: {"model", *Isotherm.model_fields, *re.findall(r"\w+", keys)} for model, keys, _ in rows("`sorption`")[1:]
    }
    assert listed == {model: set(kind.model_fields) for model, kind in ISOTHERMS.items()}


def test_the_pages_two_examples_are_the_same_problem():
    script = {}
    exec(re.search(r"```python\n(.*?)```", PAGES, re.S)[1], script)
    assert physics_changes(*pack(read_case(EXAMPLE)), script["problem"]) == []


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(schema := json_schema())
    return jsonschema.Draft202012Validator(schema)


def test_the_schema_accepts_good_cases(validator):
    validator.validate(EXAMPLE)
    linear = {"model": "linear", "kd": 1}
    validator.validate(
        EXAMPLE | {"solute": [{"sorption": linear}, {"sorption": {"loam": linear}, "dispersivity": [1, 0]}]}
    )
    for path in (ROOT / "examples").rglob("*.toml"):
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    "change",
    [
        {"tyme": {}},
        {"time": {"end": "1"}},
        {"solver": {"l": {"haed": 1}}},
        {"soil": [{"model": "gardner", "theta_r": 0, "theta_s": 0.4, "alpha": -1, "ks": 1}]},
        {"boundary": [{"flux": {"times": [0], "value": [1]}}]},
    ],
)
def test_the_schema_refuses_bad_ones(validator, change):
    assert not validator.is_valid(EXAMPLE | change)


def test_the_schema_has_the_keys_of_the_mesh():
    with pytest.raises(InputError) as caught:
        Mesh.from_table({"?": 1}, Path())
    assert set(str(caught.value).split("the keys are ")[1].split(", ")) == set(
        json_schema()["$defs"]["Mesh"]["properties"]
    )
