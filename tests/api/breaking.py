"""What a client written against one OpenAPI document would trip over in the next.

A request may only come to allow more, and a response to promise more. Responses may gain fields, and values
of an enumeration: the API's page tells clients to expect both.
"""

_UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")
_LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")


def breaking_changes(old, new):
    found = []
    for path, methods in old["paths"].items():
        for method, before in methods.items():
            name, after = f"{method.upper()} {path}", new["paths"].get(path, {}).get(method)
            if after is None:
                found.append(f"{name} is gone")
                continue
            found += [f"{name}: {change}" for change in _operation(_inline(before, old), _inline(after, new))]
    return found


def _inline(node, document):
    if isinstance(node, list):
        return [_inline(item, document) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _inline(document["components"]["schemas"][node["$ref"].rpartition("/")[2]], document)
    return {key: _inline(value, document) for key, value in node.items()}


def _operation(old, new):
    if old["operationId"] != new["operationId"]:
        yield "the operation id changed"
    if new.get("security") and not old.get("security"):
        yield "it now needs a token"
    yield from _schema(_parameters(old), _parameters(new), "parameters", sent=True)
    before, after = old.get("requestBody", {}), new.get("requestBody", {})
    if after.get("required") and not before.get("required"):
        yield "it now needs a body"
    yield from _content(before, after, "request", sent=True)
    for status, response in old["responses"].items():
        if status in new["responses"]:
            yield from _content(response, new["responses"][status], f"response {status}", sent=False)
        else:
            yield f"response {status} is gone"


def _parameters(operation):
    named = {f"{p['in']}.{p['name']}": p for p in operation.get("parameters", [])}
    required = [name for name, parameter in named.items() if parameter.get("required")]
    return {"type": "object", "properties": {n: p["schema"] for n, p in named.items()}, "required": required}


def _content(old, new, where, *, sent):
    for media_type, before in old.get("content", {}).items():
        if (after := new.get("content", {}).get(media_type)) is None:
            yield f"{where} as {media_type} is gone"
        else:
            yield from _schema(before.get("schema", {}), after.get("schema", {}), where, sent=sent)


def _schema(old, new, where, *, sent):
    """Each form that a client may send, or now receive, must have its like on the other side."""
    needed, offered = (_forms(old), _forms(new)) if sent else (_forms(new), _forms(old))
    for form in needed:
        pairs = [(form, other) if sent else (other, form) for other in offered if _fits(form, other)]
        faults = [list(_form(*pair, where, sent=sent)) for pair in pairs]
        verb = "no longer takes" if sent else "may now be"
        yield from min(faults, key=len, default=[f"{where} {verb} {form.get('type', 'anything')}"])


def _forms(schema):
    return [form for choice in schema["anyOf"] for form in _forms(choice)] if "anyOf" in schema else [schema]


def _fits(narrow, wide):
    kinds = narrow.get("type"), wide.get("type")
    return kinds[1] in (kinds[0], None) or kinds == ("integer", "number")


def _form(old, new, where, *, sent):
    if "enum" in new and (sent or "enum" in old) and not _values(old) <= _values(new):
        yield f"{where} has lost values"
    yield from _stricter_request(old, new, where) if sent else _weaker_response(old, new, where)
    for name, before in old.get("properties", {}).items():
        if name in new.get("properties", {}):
            yield from _schema(before, new["properties"][name], f"{where}.{name}", sent=sent)
        else:
            yield f"{where}.{name} is gone"
    if "items" in old:
        yield from _schema(old["items"], new.get("items", {}), f"{where}[]", sent=sent)
    if old.get("prefixItems") != new.get("prefixItems"):
        yield f"{where} has other items"


def _values(schema):
    return set(schema.get("enum", [...]))


def _stricter_request(old, new, where):
    for name in sorted(set(new.get("required", ())) - set(old.get("required", ()))):
        yield f"{where}.{name} is now required"
    tighter = [key for key in _UPPER if key in new and new[key] < old.get(key, float("inf"))]
    tighter += [key for key in _LOWER if key in new and new[key] > old.get(key, float("-inf"))]
    tighter += [key for key in ("pattern", "format", "const") if key in new and new[key] != old.get(key)]
    tighter += ["default"] * ("default" in old and old["default"] != new.get("default"))
    yield from (f"{where} has another {key}" for key in tighter)


def _weaker_response(old, new, where):
    for name in sorted(set(old.get("required", ())) - set(new.get("required", ()))):
        yield f"{where}.{name} may now be missing"
    if "format" in old and old["format"] != new.get("format"):
        yield f"{where} has another format"
