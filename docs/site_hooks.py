"""MkDocs hooks. Where a page links to a file outside docs/, the site gets a copy of that file as text."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.utils import get_relative_url

DOCS = Path(__file__).resolve().parent
LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")


def _outside(page: File, link: str) -> Path | None:
    """Return the file outside docs/ that a link names. A missing one is left for MkDocs to report."""
    target = (DOCS / page.src_uri).parent.joinpath(link).resolve()
    return target if target.is_file() and not target.is_relative_to(DOCS) else None


def _place(target: Path) -> str:
    return f"repository/{target.relative_to(DOCS.parent).as_posix()}.txt"


def on_files(files: Files, config: Any) -> Files:
    targets = {
        _outside(page, link) for page in files.documentation_pages() for link in LINK.findall(page.content_string)
    }
    for target in sorted(filter(None, targets)):
        files.append(File.generated(config, _place(target), abs_src_path=str(target)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def moved(link: re.Match[str]) -> str:
        target = _outside(page.file, link[0])
        return get_relative_url(_place(target), page.file.src_uri) if target else link[0]

    return LINK.sub(moved, markdown)
