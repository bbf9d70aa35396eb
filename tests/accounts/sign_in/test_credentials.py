"""Second factors, changes of password, the throttle and key rotation."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from subprocess import Popen
from uuid import uuid4

import httpx
import pyotp
import pytest

from tests.stack import PASSWORD, PIN, VASOMON, User, bearer, clean_env, eventually, run_vasomon
from vasomon.http.listener import free_port
from vasomon.http.tokens import Role
from vasomon_accounts.sign_in.throttle import FailureCounter

ME = "/v1/accounts/me"


def enrol(user):
    totp = pyotp.TOTP(
        user.request("POST", f"{ME}/totp", json={"current_password": PASSWORD}).json()["secret"]
    )
    assert user.request("PUT", f"{ME}/totp", json={"code": totp.now()}).status_code == 204
    return totp


def next_code(totp):
    return totp.at(int(time.time()) + 30)


@contextmanager
def accounts_replica(database_url, **env):
    port = free_port()
    env = {"VASOMON_SIGNING_SECRET": uuid4().hex * 2, "VASOMON_TRUSTED_PROXIES": "127.0.0.1"} | env
    process = Popen(
        [*VASOMON, "serve", "accounts"],
        env=clean_env(VASOMON_DATABASE_URL=database_url, VASOMON_PORT=str(port), **env),
    )
    transport = httpx.HTTPTransport(retries=8)
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, transport=transport) as http:
            yield type("Replica", (), {"http": http})
    finally:
        process.terminate()
        process.wait()


def test_an_admin_needs_the_pin(admin):
    assert replace(admin, otp="").sign_in().json()["error"] == "pin_required"
    assert replace(admin, otp="000000").sign_in().json()["error"] == "invalid_grant"
    assert replace(admin, password="wrong", otp="").sign_in().json()["error"] == "invalid_grant"
    assert admin.sign_in().is_success


@pytest.mark.parametrize("role", [Role.ADMIN, Role.DOCTOR])
def test_totp_replaces_the_pin_and_each_code_works_once(stack, role):
    user = stack.new_person(role)
    totp = enrol(user)
    assert user.sign_in(otp="").json()["error"] == "totp_required"
    assert user.sign_in(otp=PIN).status_code == 401
    code = next_code(totp)
    assert [user.sign_in(otp=code).status_code for _ in range(2)] == [200, 401]
    with stack.db() as db:
        assert (
            totp.secret.encode()
            not in db.execute("SELECT totp_secret FROM people WHERE id = %s", (user.id,)).fetchone()[0]
        )


def test_a_change_of_password_needs_the_old_one_and_ends_other_sign_ins(doctor):
    elsewhere, new = replace(doctor), {"username": uuid4().hex, "password": "quite another phrase"}
    assert elsewhere.get(ME).is_success
    assert (
        doctor.request("PATCH", ME, json=new | {"current_password": "wrong"}).json()["field"]
        == "current_password"
    )
    assert (
        doctor.request("PATCH", ME, json=new | {"current_password": PASSWORD}).json()["username"]
        == new["username"]
    )
    assert (doctor.get(ME).status_code, elsewhere.get(ME).status_code, doctor.sign_in().status_code) == (
        200,
        401,
        401,
    )
    assert doctor.sign_in(**new).is_success


@pytest.mark.parametrize(("everywhere", "other_status"), [(False, 200), (True, 401)])
def test_signing_out(doctor, everywhere, other_status):
    elsewhere = replace(doctor)
    assert elsewhere.get(ME).is_success
    assert doctor.request("POST", "/v1/auth/sign-out", params={"everywhere": everywhere}).status_code == 204
    assert (doctor.get("/v1/patients").status_code, elsewhere.get("/v1/patients").status_code) == (
        401,
        other_status,
    )


def wrong_attempts(user, count, **form):
    with ThreadPoolExecutor(count) as pool:
        return sorted(pool.map(lambda _: user.sign_in(**form).status_code, range(count)))


def slow_the_clock(stack, seconds):
    """So that no wait runs out while a loaded machine works through the test."""
    with stack.db() as db:
        db.execute("UPDATE throttles SET failed_at = failed_at + make_interval(secs => %s)", (seconds,))


@pytest.mark.full
def test_guessing_is_slowed_alike_for_a_real_and_an_unknown_name_and_on_every_replica(stack, doctor):
    stranger = replace(doctor, username=uuid4().hex)
    with accounts_replica(stack.env["VASOMON_DATABASE_URL"]) as replica:
        for user in (doctor, stranger):
            assert wrong_attempts(user, 5, password="wrong") == [401] * 5
            slow_the_clock(stack, 600)
            refused = replace(user, stack=replica).sign_in()
            assert (refused.status_code, int(refused.headers["retry-after"]) > 0) == (429, True)
    slow_the_clock(stack, -1300)
    assert doctor.sign_in().is_success


def test_a_burst_of_guesses_at_the_pin_is_cut_short_and_the_password_does_not_clear_the_count(stack):
    admin = stack.new_person(Role.ADMIN)
    assert wrong_attempts(admin, 4, otp="000001") == [401] * 4
    assert admin.sign_in(otp="").json()["error"] == "pin_required"
    assert wrong_attempts(admin, 8, otp="000001").count(401) <= 2


def test_a_stranger_cannot_keep_out_a_doctor_who_has_signed_in_before(stack, doctor):
    known = doctor.sign_in().json()
    with accounts_replica(stack.env["VASOMON_DATABASE_URL"]) as replica:
        form = {"username": doctor.username, "password": "wrong"}
        for n in range(20):
            replica.http.post("/v1/auth/token", data=form, headers={"X-Forwarded-For": f"192.0.2.{n}"})
    slow_the_clock(stack, 600)
    assert doctor.sign_in().status_code == doctor.sign_in(client_key="vsc_made_up").status_code == 429
    assert doctor.sign_in(client_key=known["client_key"]).is_success
    assert doctor.sign_in(grant_type="refresh_token", refresh_token=known["refresh_token"]).is_success


def test_probing_for_other_peoples_usernames_is_slowed(stack, doctor, patient):
    def probe():
        return patient.request(
            "PATCH", ME, json={"current_password": PASSWORD, "username": doctor.username}
        ).status_code

    assert [probe() for _ in range(3)] == [409] * 3
    slow_the_clock(stack, 600)
    assert probe() == 429


def test_a_busy_address_recovers_from_its_typing_errors(stack, doctor):
    doctor.sign_in(password="wrong")
    with stack.db() as db:
        db.execute(
            "UPDATE throttles SET failures = 110, failed_at = now() - interval '61 s' WHERE key = %s",
            (FailureCounter("sign-in from 127.0.0.1", 0).key,),
        )
    assert [doctor.sign_in().status_code for _ in range(3)] == [200] * 3


@pytest.mark.full
def test_guessing_codes_is_slowed_whatever_address_the_client_claims(stack):
    def guess(n):
        entry = {"code": "0000-0000-0000", "username": uuid4().hex, "password": PASSWORD}
        return stack.http.post(
            "/v1/auth/registration", json=entry, headers={"X-Forwarded-For": f"192.0.2.{n}"}
        ).status_code

    assert [guess(n) for n in range(10)] == [422] * 10
    slow_the_clock(stack, 600)
    assert guess(10) == 429


@pytest.mark.full
def test_a_key_is_rotated_without_signing_anyone_out_until_the_old_one_is_retired(
    idle_settings, empty_database_url
):
    old, new, database = uuid4().hex * 2, uuid4().hex * 2, {"VASOMON_DATABASE_URL": empty_database_url}
    both = {"VASOMON_SIGNING_SECRET": new, "VASOMON_PREVIOUS_SIGNING_SECRET": old}
    run_vasomon("admin", "create", "root", stdin=f"{PASSWORD}\n{PIN}\n", **database)
    with accounts_replica(empty_database_url, VASOMON_SIGNING_SECRET=old) as replica:
        admin = User(replica, None, "root", PASSWORD, None, PIN)
        totp = enrol(admin)
    with accounts_replica(empty_database_url, VASOMON_SIGNING_SECRET=new) as admin.stack:
        assert admin.get(ME).is_success
        refused = run_vasomon("admin", "retire-keys", **database, VASOMON_SIGNING_SECRET=new)
        assert "VASOMON_PREVIOUS_SIGNING_SECRET" in refused.stderr
        assert run_vasomon("admin", "retire-keys", **database, **both).stdout.startswith("Keys retired: 1.")
        assert admin.get(ME).status_code == 401
        token = eventually(lambda: admin.sign_in(otp=next_code(totp)).json().get("access_token"), timeout_s=1)
        assert admin.stack.http.get(ME, headers=bearer(token)).is_success
