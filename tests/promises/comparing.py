"""Says what a later version has lost of a release's inputs or answers. Additions are no loss."""

# The code writes these texts for people at each request, and may reword them. Stored texts may not change.
_WORDING = {"title", "for_patient", "display", "text", "description", "documentation"}


def assert_nothing_lost(losses):
    report = "\n".join(losses)
    assert not report, f"A promise to the users of a release is broken:\n{report}"


def lost_inputs(old, new):
    """Both map the name of a command or a function to its inputs, as `probes/surface.py` describes them."""
    for name, before in old.items():
        if (after := new.get(name)) is None:
            yield f"{name} is gone"
            continue
        for key in before.keys() - after.keys():
            yield f"{name}: {key} is gone"
        for key, described in after.items():
            if described["required"] and not (key in before and before[key]["required"]):
                yield f"{name}: {key} has become required"
            elif key in before:
                yield from (
                    f"{name}: {key} has changed its {what}" for what in _changes(before[key], described)
                )


def _changes(old, new):
    return [what for what in old if what != "required" and not _still_allows(what, old, new)]


def _still_allows(what, old, new):
    before, after = old[what], new[what]
    match what:
        case "default":
            return old["required"] or after == before
        case "choices":
            return after is None or (before is not None and set(before) <= set(after))
        case "minimum":
            return after is None or (before is not None and after <= before)
        case "maximum":
            return after is None or (before is not None and after >= before)
        case _:
            return before is None or before is False or after == before


def lost_values(old, new, where=""):
    """Compares JSON. An object may gain fields, and a list of objects may gain items."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{where}.{key} is gone"
            elif not (key in _WORDING and isinstance(value, str) and isinstance(new[key], str) and new[key]):
                yield from lost_values(value, new[key], f"{where}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and all(isinstance(item, dict) for item in old):
        yield from _lost_items(old, new, where)
    elif old != new:
        yield f"{where} was {old!r:.80} and is {new!r:.80}"


def _lost_items(old, new, where):
    """The old items must all be there, in their order. Only the first that is not is reported."""
    start = 0
    for index, item in enumerate(old):
        matches = (n for n in range(start, len(new)) if not any(lost_values(item, new[n])))
        if (found := next(matches, None)) is None:
            differences = (list(lost_values(item, other, f"{where}[{index}]")) for other in new[start:])
            yield from min(differences, key=len, default=[f"{where}[{index}] is gone"])
            return
        start = found + 1
