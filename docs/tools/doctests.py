"""A Griffe extension that shows the docstrings' examples as code. Markdown would take `>>>` for a quotation."""

import re

from griffe import Extension


class Doctests(Extension):
    def on_instance(self, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", obj.docstring.value, flags=re.M)
