"""Conventions that neither ruff nor mypy checks: no SQL in a route file, and no `Any` in a signature."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted(path for folder in ("shared", "services", "cli") for path in (ROOT / folder).rglob("*.py"))

# Signatures in which a library forces `Any`, as "path: name", each with the reason in a comment.
ANY_FORCED_BY_A_LIBRARY = set()

# SQL keywords are written in upper case throughout the project. psycopg's placeholders also give SQL away.
SQL_TEXT = re.compile(
    r"\b(SELECT|INSERT INTO|UPDATE|DELETE FROM|FROM|JOIN|WHERE|AND|OR|ORDER BY|GROUP BY|LIMIT"
    r"|IS (NOT )?NULL|LOCK TABLE|RETURNING)\b|%\(\w+\)s|= %s"
)
RUNS_SQL = re.compile(r"execute(many)?|cursor|fetch_(all|one|optional|values?|optional_value)")


def lines_with_sql(source):
    found = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Constant(value=str(text)) if SQL_TEXT.search(text):
                found.add(node.lineno)
            case ast.Call(func=ast.Attribute(attr=name) | ast.Name(id=name)) if RUNS_SQL.fullmatch(name):
                found.add(node.lineno)
    return sorted(found)


def mentions_any(annotation):
    return annotation is not None and re.search(r"\bAny\b", ast.unparse(annotation)) is not None


def names_with_any(source):
    """Finds functions, and also class fields and type aliases, through which `Any` reaches a signature."""
    module, found = ast.parse(source), []
    for node in ast.walk(module):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            parameters = [arg.annotation for arg in ast.walk(node.args) if isinstance(arg, ast.arg)]
            if any(map(mentions_any, [*parameters, node.returns])):
                found.append(node.name)
        elif isinstance(node, ast.ClassDef):
            fields = [field.annotation for field in node.body if isinstance(field, ast.AnnAssign)]
            if any(map(mentions_any, [*fields, *node.bases])):
                found.append(node.name)
    for node in module.body:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                if isinstance(node.value, ast.Subscript | ast.BinOp | ast.Name) and mentions_any(node.value):
                    found.append(name)
    return found


def test_no_route_file_holds_sql():
    routes = [path for path in SOURCES if path.name == "routes.py"]
    assert routes
    found = [
        f"{path.relative_to(ROOT)}:{line}" for path in routes for line in lines_with_sql(path.read_text())
    ]
    assert found == [], "Move this SQL to the queries.py of the same folder."


def test_no_signature_has_any_unless_a_library_forces_it():
    found = {
        f"{path.relative_to(ROOT)}: {name}" for path in SOURCES for name in names_with_any(path.read_text())
    }
    assert found == ANY_FORCED_BY_A_LIBRARY, "Use a row class, a type from vasomon.json_types, or a Protocol."


@pytest.mark.parametrize(
    ("source", "lines"),
    [
        ('query = f"SELECT {columns} FROM people"', [1]),
        ('limit = 5\ncondition = "error IS NOT NULL"', [2]),
        ('condition = "person_id = %(person)s"', [1]),
        ("db.execute(query)", [1]),
        ("fetch_all(db, Row, query)", [1]),
        ('detail = "Select a patient from the list."\nqueries.find(db, paging.cursor)', []),
    ],
)
def test_sql_is_recognised(source, lines):
    assert lines_with_sql(source) == lines


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("def load(row: Any) -> None: ...", ["load"]),
        ("async def load() -> dict[str, typing.Any]: ...", ["load"]),
        ("class Store:\n    def save(self, **columns: 'Any') -> None: ...", ["save"]),
        ("class Message:\n    data: dict[str, Any]", ["Message"]),
        ("Resource = dict[str, Any]", ["Resource"]),
        ("def load(row: AnyUrl) -> object:\n    options: dict[str, Any] = {}", []),
    ],
)
def test_any_is_recognised(source, names):
    assert names_with_any(source) == names
