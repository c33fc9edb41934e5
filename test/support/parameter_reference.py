"""The files that are made from the parameters' declarations. Run this to write them anew."""

from itertools import groupby
from pathlib import Path

from pdr_gnss_fusion.config import METHODS, Config, parameters
from pdr_gnss_fusion.formats.parameter_files import allowed_values, format_parameters, format_value

ROOT = Path(__file__).resolve().parents[2]
COMMAND = "python test/support/parameter_reference.py"
MARK = f"<!-- What follows is written by `{COMMAND}`. -->\n"


def flat(tree, prefix=""):
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, tuple(value) if isinstance(value, list) else value


def expected():
    """Return the text that each file should have."""
    page = ROOT / "docs/parameters.md"
    comment = (
        "Every parameter at its default. Copy the file, and keep only what you change.\n"
        f"Written by `{COMMAND}`."
    )
    return {
        ROOT / "config/defaults.yaml": format_parameters(Config().values(), comment),
        page: page.read_text("utf-8").partition(MARK)[0] + MARK + "\n".join(_tables()) + "\n",
    }


def _tables():
    for section, entries in groupby(parameters().items(), lambda item: item[0].rpartition(".")[0]):
        yield f"\n### {section or 'General'}\n"
        yield "| Name | Default | Values | Methods | Meaning |\n| --- | --- | --- | --- | --- |"
        for name, declared in entries:
            default, allowed = format_value(declared.default), allowed_values(declared)
            methods = "all" if declared.methods == METHODS else ", ".join(declared.methods)
            yield f"| `{name}` | `{default}` | {allowed} | {methods} | {declared.meaning} |"


if __name__ == "__main__":
    for path, text in expected().items():
        path.write_text(text, "utf-8")
