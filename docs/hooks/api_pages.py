"""MkDocs hook that makes one page of the API reference for each module that has an ``__all__``."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
#: These are offered only as commands, routes and views.
_INTERNAL = {"cli", "web", "report", "daemon", "workers", "storage", "results"}


def _offered_modules() -> list[str]:
    modules = []
    for file in (ROOT / "skystation").rglob("*.py"):
        parts = file.relative_to(ROOT).with_suffix("").parts
        if parts[1] not in _INTERNAL and re.search(r"^__all__\b", file.read_text(encoding="utf-8"), re.M):
            modules.append(".".join(parts).removesuffix(".__init__"))
    return sorted(modules)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    (section,) = (entry["API reference"] for entry in config.nav if "API reference" in entry)
    for module in _offered_modules():
        page = f"api/{module}.md"
        files.append(File.generated(config, page, content=f"::: {module}\n"))
        section.append({module.removeprefix("skystation."): page})
    return files
