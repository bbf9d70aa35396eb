"""Under /fhir, an error is an OperationOutcome, the only form that a FHIR client reads."""

from vasomon.json_types import JsonObject

FHIR_PREFIX = "/fhir"
FHIR_MEDIA_TYPE = "application/fhir+json"

_ISSUE_TYPES = {
    401: "login",
    403: "forbidden",
    404: "not-found",
    405: "not-supported",
    406: "not-supported",
    413: "too-long",
    415: "not-supported",
    429: "throttled",
    503: "transient",
}


def is_fhir(path: str) -> bool:
    return f"{path}/".startswith(f"{FHIR_PREFIX}/")


def operation_outcome(status: int, detail: str) -> JsonObject:
    code = _ISSUE_TYPES.get(status, "invalid" if status < 500 else "exception")
    # The router's own errors do not tell the client what to do.
    if detail in ("Not Found", "Method Not Allowed"):
        code, detail = "not-supported", f"{detail}. {FHIR_PREFIX}/metadata lists what is served."
    issue = {"severity": "error", "code": code, "diagnostics": detail}
    return {"resourceType": "OperationOutcome", "issue": [issue]}
