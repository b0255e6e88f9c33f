"""MkDocs hooks: the README is the site's first page, and linked source files become pages too."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"\]\((?!http|#)([^)#]+)")


def _in_repository(page: str, link: str) -> str:
    folder = "" if page == "index.md" else posixpath.dirname(f"docs/{page}")
    return posixpath.normpath(posixpath.join(folder, link))


def _in_site(path: str) -> str:
    return path.removeprefix("docs/") if path.startswith("docs/") else f"source/{path}.md"


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the README, and a hidden page for each source file that a page links to."""
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for page in files.documentation_pages():
        for link in LINK.findall(page.content_string):
            path = _in_repository(page.src_uri, link)
            if not path.startswith("docs/") and not files.get_file_from_path(_in_site(path)):
                text = f"# {path}\n\n````\n{(ROOT / path).read_text(encoding='utf-8')}````\n"
                hidden = InclusionLevel.NOT_IN_NAV
                files.append(File.generated(config, _in_site(path), content=text, inclusion=hidden))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Turn links within the repository into links within the site."""
    name = page.file.src_uri

    def relink(found: re.Match[str]) -> str:
        target = _in_site(_in_repository(name, found[1]))
        return "](" + posixpath.relpath(target, posixpath.dirname(name) or ".")

    return markdown if name.startswith("source/") else LINK.sub(relink, markdown)
