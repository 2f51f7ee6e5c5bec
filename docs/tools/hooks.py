"""What MkDocs needs to make a site of pages that are written to be read in the repository."""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]


def on_files(files: Files, config: Any) -> Files:
    """Add the vignettes, which lie beside the docs, as a folder of the site."""
    for path in sorted((ROOT / "vignettes").rglob("*")):
        if path.suffix in (".md", ".png"):
            name = path.relative_to(ROOT).as_posix()
            files.append(File(name, str(ROOT), config.site_dir, config.use_directory_urls))
    return files


def _formula(found: re.Match[str]) -> str:
    spaced = found[1].replace("\\ln ", "\\ln\\, ")  # which the converter would run together
    markup = convert(spaced, display="block").replace("\\_", "_")  # left escaped in \text
    return f'<div class="formula">{markup}</div>'


def on_page_markdown(markdown: str, **context: Any) -> str:
    """Mend the links between the two folders, and set formulas as MathML, which needs no script."""
    markdown = re.sub(r"\]\(((?:\.\./)*)(?:\.\./(?=vignettes/)|docs/)", r"](\1", markdown)
    return re.sub(r"^\$\$(.+?)\$\$$", _formula, markdown, flags=re.DOTALL | re.MULTILINE)
