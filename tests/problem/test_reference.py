"""The reference pages and the JSON Schema say what the classes say."""

import re
import runpy
import tomllib
from pathlib import Path

import jsonschema
import pytest

from numbart.errors import InputError
from numbart.mesh.mesh import Mesh
from numbart.problem.archive import pack, physics_changes
from numbart.problem.schema import json_schema
from numbart.readers.case import read_case

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "case-file.md").read_text(encoding="utf-8")
EXAMPLE = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.S)[1])


def test_the_page_of_keys_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "tools" / "keys.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run python docs/tools/keys.py"


def test_every_key_has_a_description_and_a_row_that_gives_it():
    page = (ROOT / "docs" / "keys.md").read_text(encoding="utf-8").replace("\\|", "|")
    rows = set(re.findall(r"^\| \**`(\w+)`.*?\|.*?\| (.+) \|$", page, re.M))
    for name, table in json_schema()["$defs"].items():
        for key, schema in table.get("properties", {}).items():
            assert (key, schema.get("description")) in rows or f'`model = "{schema["const"]}"`' in page, (name, key)


def test_the_pages_two_examples_are_the_same_problem():
    script = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], script)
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
