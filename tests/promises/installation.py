"""A running `vasomon up` of one version, and a client that uses nothing but its API."""

from contextlib import contextmanager

from tests.promises.releases import VASOMON
from tests.stack import Stack, bearer, eventually

WORKERS = ("dsp", "inference", "notify")
# Nothing may expire or escalate between the two versions' answers, however slow the machine is.
_SETTINGS = {"VASOMON_ACCESS_TOKEN_LIFETIME_S": "86400", "VASOMON_ESCALATE_AFTER_S": "86400"}


@contextmanager
def running(code, data_dir, destinations):
    env = code.env | _SETTINGS | {"VASOMON_DESTINATIONS": destinations}
    with Stack(data_dir, command=VASOMON, env=env) as stack:
        assert all(code.ran_in(stack.child_id(name)) for name in ("web", *WORKERS))
        yield Installation(code, stack)


class Installation:
    def __init__(self, code, stack):
        self.code, self.stack = code, stack

    def request(self, token, method, path, **options):
        response = self.stack.http.request(method, path, headers=bearer(token) if token else {}, **options)
        assert response.is_success, f"{method} {path} answered {response.status_code}: {response.text}"
        return response

    def get(self, token, path):
        return self.request(token, "GET", path).json()

    def items(self, token, path):
        return self.get(token, path)["items"]

    def write(self, token, method, path, **body):
        response = self.request(token, method, path, json=body or None)
        return response.json() if response.content else None

    def sign_in(self, **form):
        return self.request(None, "POST", "/v1/auth/token", data=form).json()

    def vasomon(self, *arguments):
        return self.code.vasomon(*arguments, **self.stack.env)

    def decode(self, recording_ids):
        return self.code.probe("decode", recording_ids, **self.stack.env)

    def wait_for_analysis(self, *patient_ids):
        """Readings, and the reassessments that follow them, have no status in the API."""
        with self.stack.db() as db:
            query = "SELECT parked_at, error FROM pending WHERE patient_id = ANY(%s::uuid[])"

            def nothing_waits():
                rows = db.execute(query, (list(patient_ids),)).fetchall()
                assert [row.error for row in rows if row.parked_at] == []
                return not rows

            eventually(nothing_waits, timeout_s=180)
