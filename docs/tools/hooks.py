"""MkDocs hooks. The pages are written to be read in a checkout; these bring in what they link to outside docs/."""

import re
from pathlib import Path

from mkdocs.structure.files import File

import numbart
from numbart.values.table import Table

ROOT = Path(__file__).parents[2]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")


def on_files(files, config):
    linked = {path for page in files.documentation_pages() for path in OUTSIDE.findall(page.content_string)}
    for path in linked | {"README.md", "CHANGELOG.md"}:
        files.append(File.generated(config, path, abs_src_path=str(ROOT / path)))
    files.append(File.generated(config, "api.md", content=api_page()))


def on_page_markdown(markdown, page, **_):
    if Path(page.file.abs_src_path or "").parent == ROOT / "docs":
        return OUTSIDE.sub(r"](\1", markdown)
    return re.sub(r"\]\(((?:\.\./)*)docs/", r"](\1", markdown)


def api_page():
    """Every public name. A table's keys are on their own page."""
    groups = {"Functions": [], "Classes": [], "Tables of a case": []}
    for name in sorted(set(numbart.__all__) - {"__version__"}):
        found, entry = getattr(numbart, name), f"::: numbart.{name}"
        if not isinstance(found, type):
            groups["Functions"].append(entry)
        elif issubclass(found, Table):
            groups["Tables of a case"].append(f"{entry}\n    options: {{members: false, merge_init_into_class: false}}")
        else:
            groups["Classes"].append(entry)
    groups["Tables of a case"].insert(0, "These take [their keys](keys.md) as keyword arguments.")
    return "# Python API\n\n" + "\n\n".join(f"## {title}\n\n" + "\n\n".join(parts) for title, parts in groups.items())
