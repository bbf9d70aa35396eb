from pathlib import Path

from vasomon.settings import Settings

PAGE = Path(__file__).parents[2] / "docs/operate/settings.md"
HEAD = """# Settings

Every service reads these environment variables.

| Variable | Default | Meaning |
|---|---|---|
"""


def page_from_code():
    rows = []
    for name, field in Settings.model_fields.items():
        default = "" if field.default is None else field.default
        rows.append(f"| `VASOMON_{name.upper()}` | {default} | {field.description} |\n")
    return HEAD + "".join(rows)


def test_the_settings_page_says_what_the_code_does():
    assert PAGE.read_text() == page_from_code(), f"run `python {__file__}` to rewrite the page"


if __name__ == "__main__":
    PAGE.write_text(page_from_code())
