"""Finds the Python names, examples and `python -m` commands that a version's README and docs show."""

import ast
import doctest
import re
from textwrap import dedent

EXPORTING_PACKAGES = ["vasomon_dsp", "vasomon_inference"]
_DOTTED_NAME = re.compile(r"(?<![\w/])vasomon_(?:dsp|inference)(?:\.\w+)+")
# Such as `load_circulation().parameters`, after the name of its module.
_CALL_IN_TEXT = re.compile(r"`vasomon_[\w.]+\.(\w+\(\)[\w.]*)`")
_FENCED_PYTHON = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
_FENCED = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
_INDENTED = re.compile(r"(?<=\n\n)(?:    .*\n+)+")


def _pages(code):
    return [path.read_text() for path in [code.root / "README.md", *sorted(code.root.glob("docs/**/*.md"))]]


def module_commands(code):
    """The modules that the pages run with `python -m`, without those of Python itself and of libraries."""
    modules = {name for page in _pages(code) for name in re.findall(r"python3? -m ([\w.]*\w)", page)}
    return sorted(
        name for name in modules if name.startswith("vasomon") or (code.root / name.split(".")[0]).is_dir()
    )


def examples(code):
    return [example for page in _pages(code) for example in _examples_on(page)]


def _examples_on(page):
    yield from _CALL_IN_TEXT.findall(page)
    for block in [*_FENCED_PYTHON.findall(page), *map(dedent, _INDENTED.findall(_FENCED.sub("", page)))]:
        if block.startswith(">>>"):
            block = "".join(step.source for step in doctest.DocTestParser().get_examples(block))
        if _is_python(block):
            yield block


def _is_python(block):
    """A shell command may parse as Python too, but it calls no function."""
    try:
        return any(isinstance(node, ast.Call) for node in ast.walk(ast.parse(block)))
    except SyntaxError:
        return False


def python_names(code):
    """The dotted names of modules, functions and classes, in the text and in the imports of the examples."""
    in_text = {name for page in _pages(code) for name in _DOTTED_NAME.findall(page)}
    imported = {
        f"{node.module}.{alias.name}"
        for example in examples(code)
        for node in ast.walk(ast.parse(example))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("vasomon")
        for alias in node.names
    }
    return sorted(in_text | imported)


def words_in_code_style(code):
    """Every word of an example or between backticks. A page may name a module once, and then its members."""
    quoted = [text for page in _pages(code) for text in re.findall(r"`([^`\n]+)`", page)]
    return sorted(set(re.findall(r"[A-Za-z]\w*", " ".join([*quoted, *examples(code)]))))
