"""Runs Python examples from the docs, and describes the form of each result.

The numbers are left out, since a later version may correct them.
"""

import ast
import json
import sys
from pkgutil import resolve_name

import numpy as np


def run_example(source, variables):
    """Returns the form of the value of each assignment and expression, by the statement's text."""
    forms = {}
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Assign | ast.Expr):
            forms[ast.unparse(statement)] = _form(eval(ast.unparse(statement.value), variables))
        exec(ast.unparse(statement), variables)
    return forms


def _form(value):
    if isinstance(value, np.ndarray):
        return f"array of {value.dtype} in {value.ndim} dimensions"
    if type(value) is tuple:
        return list(map(_form, value))
    kinds = {
        "truth value": bool | np.bool_,
        "number": int | float | np.number,
        "text": str,
        "None": type(None),
    }
    return next((name for name, kind in kinds.items() if isinstance(value, kind)), "object")


if __name__ == "__main__":
    request = json.load(sys.stdin)
    # An example may use a name without importing it, where its page names the module.
    given = {name.rpartition(".")[2]: resolve_name(name) for name in request["names"]}
    for name, value in request["variables"].items():
        given[name] = np.array(value) if isinstance(value, list) else value
    pulses = resolve_name("vasomon_dsp.describe_pulses")(given["infrared"], given["fs"])
    given["use"] = np.ones(len(pulses.onset_s), bool)
    json.dump([run_example(source, dict(given)) for source in request["examples"]], sys.stdout)
