import time
from dataclasses import replace

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from tests.stack import bearer, run_vasomon
from vasomon.http.listener import free_port
from vasomon.http.tokens import Person, Role
from vasomon.settings import Settings
from vasomon_accounts.sign_in.signing import Signer
from vasomon_cli.stack.folder import load_secrets


def status_with(stack, token):
    return stack.http.get("/v1/patients", headers=bearer(token)).status_code


def refresh(stack, tokens):
    form = {"grant_type": "refresh_token", "refresh_token": tokens["refresh_token"]}
    return stack.http.post("/v1/auth/token", data=form)


def test_a_username_is_the_same_in_any_case(patient):
    response = replace(patient, username=f" {patient.username.upper()} ").sign_in()
    assert response.headers["cache-control"] == "no-store"
    assert status_with(patient.stack, response.json()["access_token"]) == 200


def test_a_wrong_password_and_an_unknown_name_get_the_same_answer(patient):
    changes = [{"password": "wrong"}, {"username": "stranger"}, {"username": "a\0' OR 1=1 --"}]
    answers = [replace(patient, **change).sign_in() for change in changes]
    assert {(answer.status_code, answer.text) for answer in answers} == {(401, answers[0].text)}


def test_a_refresh_token_works_once_and_its_reuse_ends_the_sign_in(stack, patient):
    first = patient.sign_in().json()
    second = refresh(stack, first).json()
    assert status_with(stack, second["access_token"]) == 200
    assert refresh(stack, first).status_code == 401
    assert status_with(stack, second["access_token"]) == 401
    assert refresh(stack, second).status_code == 401


def test_forged_unsigned_and_expired_tokens_are_refused(stack, patient):
    header = {"kid": jwt.get_unverified_header(patient.token)["kid"]}
    claims = jwt.decode(patient.token, options={"verify_signature": False})
    assert claims["exp"] > time.time()
    signer = Signer(Settings(signing_secret=load_secrets(stack.data_dir).signing_secret))
    with stack.db() as db:
        genuine = signer.access_token(db, Person(patient.id, Role.PATIENT, claims["sid"]))
        signer.lifetime_s = -1
        expired = signer.access_token(db, Person(patient.id, Role.PATIENT, claims["sid"]))
    forged = jwt.encode(claims, Ed25519PrivateKey.generate(), "EdDSA", header)
    unsigned = jwt.encode(claims, None, "none", header)
    odd_key = jwt.encode(claims, None, "none", {"kid": "\0"})
    assert status_with(stack, genuine) == 200
    assert {status_with(stack, token) for token in (expired, forged, unsigned, odd_key, "x.y.z")} == {401}


def test_removing_a_patient_ends_their_tokens_and_their_devices(stack, patient):
    assert status_with(stack, patient.token) == 200
    with stack.db() as db:
        db.execute("UPDATE people SET removed_at = now() WHERE id = %s", (patient.id,))
    assert status_with(stack, patient.token) == 401
    assert patient.sign_in().status_code == 401
    assert patient.post_recording(json={}).status_code == 401


@pytest.mark.full
@pytest.mark.parametrize("secret", ["", "short", "a" * 64])
def test_accounts_does_not_start_with_a_missing_or_weak_secret(stack, secret):
    run = run_vasomon(
        "serve", "accounts", **stack.env, VASOMON_SIGNING_SECRET=secret, VASOMON_PORT=str(free_port())
    )
    assert run.returncode == 1
    assert run.stderr.startswith("vasomon: VASOMON_SIGNING_SECRET")
