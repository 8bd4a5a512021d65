"""A Sphinx extension for the files of the repository that are outside docs/.

CONTRIBUTING.md becomes the page contributing.md. A link to any other such file would lead nowhere
on the site, so it is replaced by its text and the file's path.
"""

import posixpath
import re
from pathlib import Path

from sphinx.application import Sphinx

LINK = re.compile(r"(?<!!)\[([^\]]+)\]\((?!\w+:|#)([^)#\s]+)(#[^)\s]*)?\)")


def with_site_links(text: str, folder: str) -> str:
    """Markdown that was written for a folder of the repository, with links that suit the site."""

    def replace(link: re.Match[str]) -> str:
        label, target, anchor = link.groups("")
        path = posixpath.normpath(posixpath.join(folder, target))
        if path == "CONTRIBUTING.md":
            return f"[{label}](contributing.md{anchor})"
        if path.startswith("docs/"):
            return f"[{label}]({path.removeprefix('docs/')}{anchor})"
        return label if path in label else f"{label} (`{path}` in the repository)"

    return LINK.sub(replace, text)


def read_page(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname == "contributing":
        original = Path(app.srcdir).parent / "CONTRIBUTING.md"
        app.env.note_dependency(str(original))
        source[0] = with_site_links(original.read_text("utf-8"), ".")
    else:
        source[0] = with_site_links(source[0], "docs")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", read_page)
    return {"parallel_read_safe": True}
