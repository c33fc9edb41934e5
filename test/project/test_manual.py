"""The manual's links lead somewhere, and its constants are those of the code."""

import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = {path: path.read_text("utf-8") for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", PAGES[page], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_within_the_project_leads_somewhere():
    broken = []
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_estimators_constants_are_as_its_page_states():
    tables = PAGES[ROOT / "docs/long-window.md"].partition("\n## Constants")[2]
    rows = re.findall(r"^\| (`.*?) \| (.*?) \|", tables, re.MULTILINE)
    assert len(rows) > 70
    for names, stated in rows:
        first, *others = re.findall(r"`(.*?)`", names)
        path, _, name = first.rpartition(".")
        package = "pdr_gnss_fusion" if path.startswith("fusion.") else "pdr_gnss_fusion.window"
        module = import_module(f"{package}.{path}")
        values = np.hstack([getattr(module, each) for each in (name, *others)])
        numbers = [float(each) for each in re.findall(r"\d+(?:\.\d+)?", stated)]
        assert numbers == pytest.approx(values.tolist(), rel=0.01), names
