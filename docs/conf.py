"""Settings for `make docs`.

The pages are plain Markdown, so that a Git host shows them too. What only Sphinx understands,
the navigation and the API reference, is added here as it reads them.
"""

import inspect
import re
from pathlib import Path

import pymc_svar as svar

DOCS = Path(__file__).parent

project = "pymc-svar"
release = svar.__version__
html_theme = "furo"
html_show_copyright = html_copy_source = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The source is the whole repository, so that links to and from the README hold.
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md"]
exclude_patterns = [".*", "build", "dist"]
myst_heading_anchors = 4
smartquotes = False  # they would turn the -- and ... of code and file contents into other signs

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"  # the docstrings give types, with their shapes
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # which splits "B, Sigma"
napoleon_use_rtype = False


def navigation(index: str) -> list[str]:
    """List the pages in the order that the index links to them, and then any others."""
    linked = re.findall(r"\]\(([\w./-]+)\.md[)#]", index)
    others = sorted(page.stem for page in DOCS.glob("*.md") if page.stem != "index")
    return [".. toctree::", "   :hidden:", "", *(f"   {n}" for n in dict.fromkeys(linked + others))]


def reference() -> list[str]:
    """Summarise, and then document, every name that the package exports."""
    lines = [".. currentmodule:: pymc_svar", "", ".. list-table::", ""]
    for name in svar.__all__:
        summary = inspect.getdoc(getattr(svar, name)).splitlines()[0]
        lines += [f"   * - `{name}`", f"     - {summary}"]
    for name in svar.__all__:
        exported = getattr(svar, name)
        if inspect.isclass(exported):
            # Inherited methods belong here if this package defines them, and not if PyMC does.
            bases = [base for base in exported.__mro__ if base.__module__.startswith("pymc_svar")]
            members = sorted(
                {
                    member
                    for base in bases
                    for member, value in vars(base).items()
                    if not member.startswith("_")
                    and (inspect.isfunction(value) or isinstance(value, property))
                    and value.__doc__
                }
            )
            lines += ["", f".. autoclass:: {name}"]
            lines += [f"   :members: {', '.join(members)}"] if members else []
        elif callable(exported):
            lines += ["", f".. autofunction:: {name}"]
        else:
            lines += ["", f".. autodata:: {name}", "   :no-value:"]
    return lines


def _complete_page(app, page, source):
    if page in (root_doc, "docs/api"):
        lines = navigation(source[0]) if page == root_doc else reference()
        source[0] += "\n".join(["", "```{eval-rst}", *lines, "```", ""])


def _describe_instance(app, what, name, exported, options, lines):
    if what == "data":
        lines[:] = inspect.getdoc(type(exported)).splitlines()


def _add_entry_page(app, error):
    if not error:
        redirect = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">'
        Path(app.outdir, "index.html").write_text(redirect)


def setup(app):
    """Connect the additions."""
    app.connect("source-read", _complete_page)
    app.connect("autodoc-process-docstring", _describe_instance, priority=400)  # before napoleon
    app.connect("build-finished", _add_entry_page)
