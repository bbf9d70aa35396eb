"""Gives each request and response an example, put together from values for its fields. All are made up."""

from uuid import NAMESPACE_URL, uuid5

from vasomon.domain.rules import RULES

_AT, _LATER, _NEXT_WEEK = "2026-01-31T08:30:00Z", "2026-01-31T08:30:30Z", "2026-02-07T08:30:00Z"
_PASSWORD = "a few words of your own"
_LIMITS = {"limit": 130, "urgent_limit": 140, "persistence_s": 120, "hysteresis": 5}
_DOCTOR = {"name": "Example Doctor", "email": "doctor@example.org", "phone": "+1 202 555 0100"}
_CUFF = {"site": "left_brachial", "posture": "lying", "systolic": 128, "diastolic": 82, "taken_at": _AT}
_ALERT = {"severity": "urgent", "summary": "Fast heart rate: 165 /min", "subject": ""}
_ECG = {"kind": "ecg", "sample_rate_hz": 250, "unit": "mV", "samples": [0.02, 0.05, None, 1.1]}

BY_FIELD = {
    **dict.fromkeys(("ended_at", "until"), _LATER),
    **dict.fromkeys(("expires_at", "stale_at"), _NEXT_WEEK),
    **dict.fromkeys(("password", "current_password"), _PASSWORD),
    **dict.fromkeys(("escalation_level", "offset_s", "index", "parked", "held_readings"), 0),
    **dict.fromkeys(("missing", "notes", "withheld", "events", "waveforms"), ()),
    "name": "Example Patient",
    "username": "example",
    "sensor_model": "patch-2",
    "patient_count": 12,
    "value": 72.4,
    "unit": "/min",
    "method": "ecg",
    "sample_rate_hz": 250,
    "samples": [0.02, 0.4, 1.1],
    "rule": "tachycardia",
    "for_patient": RULES["tachycardia"].for_patient,
    "change": "opened",
    "destination": "email",
    "available": ["email"],
    "occasion": "opened",
    "attempts": 1,
    "token": "vsd_EXAMPLE",
    "expected_interval_s": 30,
    "time_s": 0.412,
    "beat_count": 34,
    "score": 0.98,
    "reason": "Admitted to the emergency room",
    "sure": True,
    "registered": True,
    "minutes": 15,
}
BY_SCHEMA = {
    **dict.fromkeys(("Doctor", "NewDoctor", "TeamMember"), _DOCTOR),
    **dict.fromkeys(("Alert", "AlertWithHistory"), _ALERT),
    **dict.fromkeys(("Reading", "NewReading"), _CUFF),
    **dict.fromkeys(("Overview", "Summary"), {"urgency": "urgent", "last_seen_at": _LATER}),  # noqa: RUF024
    "Acknowledgement": {"note": "Called the patient."},
    "AuditEntry": {"actor_role": "doctor", "action": "get_summary", "actor_name": "Example Doctor"},
    "Backlog": {"waiting": 3, "oldest_s": 0.4},
    "Bucket": {"count": 120, "min": 64.0, "median": 71.5, "max": 88.2},
    "Cause": {"value": 165.2},
    "Changes": {"email": "new@example.org"},
    "Health": {"problems": [], "parked_count": 0, "parked": [], "failed_deliveries": 0},
    "Invitation": {"code": "7K2M-9QXD-4TBW"},
    "LimitChange": {"limit": 125, "note": "After surgery"},
    "LimitValues": _LIMITS,
    "PatientDetails": {"date_of_birth": "1950-04-02"},
    "ProblemDetails": {
        "title": "Unprocessable Entity",
        "status": 422,
        "detail": "until: It must be later than `since`.",
        "field": "until",
    },
    "RecordingBody": {"started_at": _AT, "channels": [_ECG]},
    "ReassignedDevice": {"token": "vsd_EXAMPLE"},
    "Registration": {"code": "7K2M-9QXD-4TBW"},
    "Replayed": {"replayed": 2},
    "Threshold": {"title": RULES["tachycardia"].title},
    "TokenRequest": {"grant_type": "password", "username": "example", "password": _PASSWORD},
    "Tokens": {"access_token": "EXAMPLE", "refresh_token": "vsr_EXAMPLE", "expires_in": 900},
    "TotpCode": {"code": "492039"},
    "TotpOffer": {
        "qr_code": "data:image/png;base64,...",
        "secret": "EXAMPLE",
        "uri": "otpauth://totp/Vasomon:example?secret=EXAMPLE&issuer=Vasomon",
    },
    "Trends": {"bucket_s": 3600, "since": "2026-01-31T08:00:00Z", "until": "2026-01-31T09:00:00Z"},
    "Upload": {"recordings": 20, "analysed": 5, "progress": 0.25, "ended_at": "2026-01-31T08:40:00Z"},
    "Viewer": {"actor_role": "doctor", "actor_name": "Example Doctor", "reasons": []},
}
BY_MEDIA_TYPE = {
    "multipart/form-data": {"files": ["(the file)"], "started_at": _AT},
    "text/csv": "measured_at,code,value,unit,site,method,evidence,...\r\n"
    f"{_AT},heart_rate,72.4,/min,chest,ecg,measured,...\r\n",
    "text/event-stream": 'id: 41\nevent: alert\ndata: {"rule": "tachycardia", ...}\n\n',
    "application/x-ndjson": '{"type":"patient","name":"Example Patient",...}\n{"type":"end"}\n',
}


def contents(document):
    """Of each request and response: the operation's id, the media type, and its description."""
    for methods in document["paths"].values():
        for operation in methods.values():
            for part in (operation.get("requestBody", {}), *operation["responses"].values()):
                for media_type, content in part.get("content", {}).items():
                    yield operation["operationId"], media_type, content


def add_examples(document):
    schemas = document["components"]["schemas"]
    for _, media_type, content in contents(document):
        if "example" not in content:
            content["example"] = BY_MEDIA_TYPE.get(media_type) or _example(content["schema"], "", schemas)


def _example(schema, field, schemas):
    if not schema:
        return None
    if "$ref" in schema:
        return _example(schemas[schema["$ref"].rpartition("/")[2]], field, schemas)
    if "anyOf" in schema:
        nullable = field and {"type": "null"} in schema["anyOf"]
        return None if nullable else _example(schema["anyOf"][0], field, schemas)
    if "properties" in schema:
        return _object(schema, schemas)
    if "enum" in schema:
        return schema["enum"][0]
    if field in BY_FIELD:
        return list(BY_FIELD[field]) if schema["type"] == "array" else BY_FIELD[field]
    if schema["type"] == "array":
        return [_example(schema["items"], field, schemas)]
    plain = {"uuid": str(uuid5(NAMESPACE_URL, field)), "date-time": _AT, "boolean": False}
    kind = schema.get("format", schema["type"])
    assert kind in plain, f"Give the field {field} an example in {__name__}."
    return plain[kind]


def _object(schema, schemas):
    given = BY_SCHEMA.get(schema.get("title"), {})
    return {
        name: given[name] if name in given else _example(part, name, schemas)
        for name, part in schema["properties"].items()
        if name in given or name in schema.get("required", ())
    }
