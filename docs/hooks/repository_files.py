"""MkDocs hook that brings the README, and every file outside docs/ that a page links to, into the site.

The pages' links are written for a reader of the repository. In the site, the README is the home page and each
linked file is a page under repository/. A link to a file that does not exist is left for MkDocs to refuse.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
#: The path of a relative link, without its anchor.
_LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")
_LISTING = """\
---
search:
  exclude: true
---
# {name}

`````{language}
{text}
`````
"""


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def place_in_site(path: str) -> str:
        """Return the site's name for a path in the repository, and add its listing if it needs one."""
        if path == "README.md":
            return "index.md"
        if path.startswith("docs/") and not path.endswith(".py"):
            return path.removeprefix("docs/")
        listing = f"repository/{path.lstrip('.')}.md"
        source = ROOT / path
        if source.is_file() and files.get_file_from_path(listing) is None:
            text = source.read_text(encoding="utf-8")
            content = _LISTING.format(name=path, language=source.suffix[1:], text=text)
            files.append(File.generated(config, listing, content=content))
        return listing

    def relink(page: File, folder: str) -> None:
        """Point the links of a page, which lies in `folder` of the repository, at the site's files."""

        def target(link: re.Match[str]) -> str:
            path = posixpath.normpath(posixpath.join(folder, link[0]))
            return posixpath.relpath(place_in_site(path), posixpath.dirname(page.src_uri) or ".")

        page.content_string = _LINK.sub(target, page.content_string)

    for page in files.documentation_pages():
        relink(page, posixpath.dirname(f"docs/{page.src_uri}"))
    home = File.generated(config, "index.md", content=(ROOT / "README.md").read_text(encoding="utf-8"))
    files.append(home)
    relink(home, "")
    return files
