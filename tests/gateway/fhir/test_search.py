"""Searching, paging and refusals, on values that are written straight into the database."""

from datetime import datetime, timedelta
from uuid import uuid4

import psycopg
import pytest
from fastapi.testclient import TestClient
from structlog.testing import capture_logs
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from tests.gateway.fhir.reading import checked, observations, pages, refusal, store
from tests.stack import ago, bearer
from vasomon.http.app import create_app
from vasomon.settings import Settings
from vasomon_gateway import routes as gateway
from vasomon_gateway.fhir.ids import ObservationId
from vasomon_gateway.fhir.observation_queries import find_result

TIMES = [
    "2023-12-31T23:59:59.999999Z",
    "2024-01-01T00:00:00Z",
    "2024-02-29T12:30:15.250000Z",
    "2024-03-01T00:00:00Z",
    "2024-12-31T23:00:00Z",
]
VALUES = [
    ("heart_rate", 70, "/min", None, "ecg", "measured"),
    ("spo2", 97, "%", None, "default_curve", "estimated"),
    ("sdnn", 40, "ms", None, "ecg", "measured"),
    *(
        (code, 90, "mmHg", None, "pressure", "measured")
        for code in ("systolic", "diastolic", "mean_pressure")
    ),
]


@pytest.fixture(scope="module")
def charted(stack):
    patient = stack.new_patient()
    for time in TIMES:
        store(patient, datetime.fromisoformat(time), uuid4(), *VALUES)
    return patient


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("date=2024", [1, 2, 3, 4]),
        ("date=eq2024-02", [2]),
        ("date=2023-12-31", [0]),
        ("date=2024-02-29T12:30Z", [2]),
        ("date=2024-02-29T12:30:15", [2]),
        ("date=2024-02-29T12:30:15.2Z", [2]),
        ("date=2024-02-29T12:30:15.1Z", []),
        ("date=2024-02-29T14:30:15%2B02:00", [2]),
        ("date=2024-02-29T14:30:15+02:00", [2]),
        ("date=gt2024-02", [3, 4]),
        ("date=sa2024-02", [3, 4]),
        ("date=ge2024-02", [2, 3, 4]),
        ("date=lt2024", [0]),
        ("date=eb2024-03-01", [0, 1, 2]),
        ("date=le2024-03-01", [0, 1, 2, 3]),
        ("date=ne2024-02", [0, 1, 3, 4]),
        ("date=ge2024-01&date=lt2024-03", [1, 2]),
        ("date=2023,2024-03,2024-03-01", [0, 3]),
        ("date=gt2024&date=lt2024", []),
        ("date=ge0001&date=le9999-12-31", [0, 1, 2, 3, 4]),
    ],
)
def test_dates(charted, query, expected):
    found = observations(charted, f"code=8867-4&_sort=date&_count=2&{query}")
    assert [resource["effectiveDateTime"] for resource in found] == [TIMES[n] for n in expected]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("code=http://loinc.org|8867-4", {"heart_rate"}),
        ("code=urn:vasomon:code|sdnn,2708-6", {"sdnn", "spo2"}),
        ("code=http://loinc.org|", {"heart_rate", "spo2", "blood_pressure"}),
        ("code=2708-6&code=59408-5", {"spo2"}),
        ("code=2708-6&code=8867-4", set()),
        ("code=|8867-4", set()),
        ("code=http://snomed.info/sct|8867-4", set()),
        (r"code=x\,8867-4", set()),
        ("code=%00'", set()),
        ("category=vital-signs&category=measured", {"heart_rate", "blood_pressure"}),
        ("category=laboratory", set()),
    ],
)
def test_tokens(charted, query, expected):
    assert {resource["code"]["coding"][-1]["code"] for resource in observations(charted, query)} == expected


def test_a_patient_can_be_named_in_every_form_and_by_post(stack, charted):
    expected = checked(charted.get("/fhir/Observation", patient=str(charted.id)))["entry"]
    for name, start in (
        ("subject", "Patient/"),
        ("subject:Patient", ""),
        ("patient", f"{stack.url}/fhir/Patient/"),
    ):
        form = {name: f"{start}{charted.id}"}
        assert checked(charted.get("/fhir/Observation", **form))["entry"] == expected
        posted = checked(charted.request("POST", "/fhir/Observation/_search?_count=3", data=form))
        assert [r for page in pages(charted, posted["link"][1]["url"]) for r in page] == [
            entry["resource"] for entry in expected[3:]
        ]


@pytest.mark.parametrize("count", [1, 3, 4, 19, 20, 5000])
def test_pages_are_full_and_hold_every_result_once_in_either_order(charted, count):
    whole = observations(charted)
    assert [resource["effectiveDateTime"] for resource in whole] == [t for t in TIMES[::-1] for _ in range(4)]
    for order, expected in (("-date", whole), ("date", whole[::-1])):
        found = list(pages(charted, f"/fhir/Observation?patient={charted.id}&_count={count}&_sort={order}"))
        assert found == [expected[n : n + count] for n in range(0, 20, count)]


def test_new_values_do_not_shift_a_page(patient):
    for age_s in (60, 90):
        store(patient, ago(age_s), uuid4(), *VALUES)
    before = observations(patient)
    paged = pages(patient, f"/fhir/Observation?patient={patient.id}&_count=5")
    first = next(paged)
    store(patient, ago(30), uuid4(), *VALUES)
    assert first + next(paged) == before


@pytest.mark.parametrize(
    "query",
    [
        *("status=final", "code:not=8867-4", "code:text=x", "patient.name=x", "Code=x", "_include=x"),
        *("code=", "code=a,", "code=|", "code=a|b|c", "category", "code=" + "a," * 100 + "a"),
        *("date=ap2024", "date=2024-02-30", "date=today", "date=0000", "date=0001-01-01T00:00%2B14:00"),
        *("_count=0", "_count=-1", "_count=1&_count=2", "_sort=code", "_cursor=x", "_summary=count"),
        *("patient=Group/1", "patient=00000000-0000-4000-8000-000000000000", "date=" + "2024," * 10 + "2024"),
    ],
)
def test_what_is_not_understood_is_refused_by_name_even_when_lenient(stack, charted, query):
    headers = bearer(charted.token) | {"Prefer": "handling=lenient"}
    response = stack.http.get(f"/fhir/Observation?patient={charted.id}&{query}", headers=headers)
    assert query.partition("=")[0] in refusal(response, 400)["diagnostics"]


@pytest.mark.parametrize(
    ("method", "path", "options", "status", "code"),
    [
        ("GET", "/fhir", {}, 404, "not-supported"),
        ("GET", "/fhir/Encounter/1", {}, 404, "not-supported"),
        ("GET", "/fhir/Observation/1", {}, 404, "not-found"),
        ("GET", f"/fhir/Observation/{'f' * 32}.{'f' * 15}.{'f' * 14}", {}, 404, "not-found"),
        ("GET", "/fhir/Device/%00", {}, 404, "not-found"),
        ("GET", "/fhir/Observation?code=8867-4", {}, 400, "invalid"),
        ("GET", "/fhir/Patient?name=x", {}, 400, "invalid"),
        ("GET", "/fhir/Patient?_format=xml", {}, 406, "not-supported"),
        ("POST", "/fhir/Observation", {}, 405, "not-supported"),
        ("DELETE", "/fhir/Patient/1", {}, 405, "not-supported"),
        ("POST", "/fhir/Patient/_search", {"json": {"_id": "x"}}, 415, "not-supported"),
        ("POST", "/fhir/Patient/_search", {"content": "x" * 70_000}, 413, "too-long"),
    ],
)
def test_every_error_is_an_operation_outcome(charted, method, path, options, status, code):
    assert refusal(charted.request(method, path, **options), status)["code"] == code


def test_a_missing_token_is_an_operation_outcome_under_fhir_alone(stack):
    response = stack.http.get("/fhir/Patient?unknown=1")
    assert (refusal(response, 401)["code"], response.headers["www-authenticate"]) == ("login", "Bearer")
    assert stack.http.get("/fhirs").headers["content-type"] == "application/problem+json"


def gateway_app(stack, **settings):
    return create_app(Settings(database_url=stack.env["VASOMON_DATABASE_URL"], **settings), [gateway.service])


@pytest.mark.parametrize(
    ("error", "status", "code"), [(psycopg.OperationalError, 503, "transient"), (KeyError, 500, "exception")]
)
def test_the_services_own_failure_is_an_operation_outcome(stack, charted, error, status, code):
    def fail():
        raise error

    app = gateway_app(stack)
    app.state.database.transaction = fail
    # Left to its defaults, the logger takes minutes to render the trace-back.
    with (
        capture_logs(),
        TestClient(app, headers=bearer(charted.token), raise_server_exceptions=False) as client,
    ):
        assert refusal(client.get("/fhir/Patient"), status)["code"] == code


@pytest.mark.parametrize(
    ("public_url", "trusted", "base"),
    [
        ("https://example.org/heart/", "", "https://example.org/heart/fhir/"),
        (None, "testclient", "https://edge.example.org/fhir/"),
        (None, "", "http://edge.example.org/fhir/"),
    ],
)
def test_links_lead_back_through_the_proxy(stack, charted, public_url, trusted, base):
    app = ProxyHeadersMiddleware(gateway_app(stack, public_url=public_url), trusted)
    headers = bearer(charted.token) | {"Host": "edge.example.org", "X-Forwarded-Proto": "https"}
    with TestClient(app, headers=headers) as client:
        bundle = checked(client.get(f"/fhir/Observation?patient={charted.id}&_count=1"))
    urls = [bundle["entry"][0]["fullUrl"], *(link["url"] for link in bundle["link"])]
    assert [url.partition("Observation")[0] for url in urls] == [base] * 3


def test_a_read_touches_one_week_and_few_rows(stack, patient):
    at = datetime.fromisoformat("2022-06-08T00:00:00Z")
    for days in (-7, 0, 7):
        store(patient, at + timedelta(days=days), uuid4(), *VALUES)
    wanted = ObservationId.parse(observations(patient, "date=2022-06-08")[0]["id"])
    with stack.db() as db:
        db.execute(
            "INSERT INTO measurements (patient_id, measured_at, value, code, unit, method, evidence)"
            " SELECT %s, %s + n * interval '30 s', 70, 'heart_rate', '/min', 'ecg', 'measured'"
            " FROM generate_series(1, 5000) n",
            (patient.id, at),
        )
    with stack.db() as db, db.transaction():
        assert find_result(db, wanted).id == wanted
        touched = db.execute(
            "SELECT relname, seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables"
            " WHERE starts_with(relname, 'measurements') AND seq_scan + idx_scan > 0"
        )
        assert dict(touched.fetchall()) == {"measurements_20220606": len(VALUES)}
