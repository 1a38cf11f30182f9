"""MkDocs hook that makes one page of the API reference for each offered package that has an ``__all__``.

It also links the names in the overview, api.md, to those pages. A name that no page has then fails the build.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
#: These are offered only as commands, routes and views.
_INTERNAL = {"cli", "web", "report", "daemon", "workers", "storage", "results"}
#: A search lists the written pages first.
_PAGE = """\
---
search:
  boost: 0.3
---
::: {package}
"""


def _offered_packages() -> list[str]:
    packages = []
    for file in (ROOT / "skystation").rglob("__init__.py"):
        parts = file.parent.relative_to(ROOT).parts
        if _INTERNAL.isdisjoint(parts[1:2]) and re.search(r"^__all__\b", file.read_text("utf-8"), re.M):
            packages.append(".".join(parts))
    return sorted(packages)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    (section,) = (entry["API reference"] for entry in config.nav if "API reference" in entry)
    for package in _offered_packages():
        page = f"api/{package}.md"
        files.append(File.generated(config, page, content=_PAGE.format(package=package)))
        section.append({package.removeprefix("skystation."): page})
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.src_uri != "api.md":
        return markdown
    lines = []
    package = ""
    for line in markdown.splitlines():
        if heading := re.fullmatch(r"## `([\w.]+)`", line):
            package = heading[1]
        elif line.startswith("| `"):
            names, description = line.split(" | ", 1)
            links = re.sub(r"`(\w+)`", rf"[`\1`][{package}.\1]", names)
            line = f"{links} | {description}"
        lines.append(line)
    return "\n".join(lines)
