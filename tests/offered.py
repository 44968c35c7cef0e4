"""The names that the library reference offers."""

import inspect
import pkgutil
import re

from tests.support import PAGES, source


def offered(text):
    yield from re.findall(r"\.\. auto(?:function|class|exception):: ([\w.]+)", text)
    for module, listed in re.findall(r"\.\. automodule:: ([\w.]+)\n +:members:(.*)", text):
        defined = [
            name
            for name, member in inspect.getmembers(pkgutil.resolve_name(module), callable)
            if name[0] != "_" and member.__module__ == module
        ]
        yield from (f"{module}.{name}" for name in re.findall(r"\w+", listed) or defined)


OFFERED = [name for page in PAGES for name in offered(source(page))]
