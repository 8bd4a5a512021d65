"""The settings of the manual's site. installation.md says how to build it.

The build uses no network. Readers' browsers load MathJax from Sphinx's default address, unless
TCGRID_MATHJAX is the full path of a node_modules folder in which npm has installed MathJax 4.
"""

import os
import re
import sys
from pathlib import Path
from typing import Any

from docutils import nodes
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

import tcgrid

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "tcgrid"
author = "The tcgrid developers"
release = tcgrid.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "command_options",
    "repository_links",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only, so that a quoted value can be copied into Python
highlight_language = "text"

autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # most types are private aliases, and the docstrings explain each one
napoleon_attr_annotations = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # keeps "lon, lat" together as one entry
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "sphinx_book_theme"
html_title = f"tcgrid {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_context = {"default_mode": "auto"}
html_show_copyright = False
html_theme_options = {
    "home_page_in_toc": True,
    "navbar_persistent": [],  # the side bar already has a search button
    "show_toc_level": 2,
    "use_download_button": False,
    "use_fullscreen_button": False,
}

mathjax4_config: dict[str, Any] = {"output": {"scale": 0.9}}
if node_modules := os.environ.get("TCGRID_MATHJAX"):
    html_static_path.append(node_modules)
    mathjax_path = "mathjax/tex-mml-chtml.js"
    mathjax4_config["loader"] = {"paths": {"fonts": "[mathjax]/../@mathjax"}}


def keep_wildcards(_app: Sphinx, *arguments: Any) -> None:
    """Stop a file pattern in a docstring, such as 'tiles/*.tif', from being read as emphasis."""
    lines = arguments[-1]
    lines[:] = [re.sub(r"(?<!`)('\S*)\*", r"\1\\*", line) for line in lines]


def hide_private_constructor(_app: Sphinx, kind: str, *arguments: Any) -> tuple[str, None] | None:
    """Show no signature for a class that only tcgrid constructs, from a private argument."""
    signature = arguments[-2] or ""
    return ("", None) if kind == "class" and re.search(r"[( ]_", signature) else None


def keep_equations(_app: Sphinx, page: nodes.document) -> None:
    """Stop Sphinx from wrapping an equation of several lines in a split, which refuses a tag."""
    for equation in page.findall(nodes.math_block):
        equation["no-wrap"] = True
        equation[:] = [nodes.Text(rf"\[{equation.astext()}\]")]


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", keep_equations)
    app.connect("autodoc-process-signature", hide_private_constructor)
    app.connect("autodoc-process-docstring", keep_wildcards)
    app.add_lexer("csv", TextLexer)
