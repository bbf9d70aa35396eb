"""Every setting of every service, read from `VASOMON_*` environment variables."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from vasomon.errors import UserError

ENV_PREFIX = "VASOMON_"
MIN_SECRET_LENGTH = 32


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = Field(None, description="PostgreSQL 15 or later, as `postgresql://...`")
    redis_url: SecretStr | None = Field(
        None, description="Redis 7 or Valkey, as `redis://...` or `rediss://...`"
    )
    signing_secret: SecretStr | None = Field(
        None, description="At least 32 random characters that sign access tokens. Give it to accounts only"
    )
    previous_signing_secret: SecretStr | None = Field(
        None, description="The secret before it, until `vasomon admin retire-keys` has run"
    )

    host: str = Field("127.0.0.1", description="Address that `vasomon serve` listens on")
    port: int = Field(8000, ge=1, le=65535, description="Port of an HTTP service")
    trusted_proxies: str = Field(
        "", description="Addresses or networks, with commas between, whose `X-Forwarded-For` is believed"
    )
    metrics_port: int | None = Field(
        None, ge=1, le=65535, description="Port for `/metrics`, `/healthz` and `/readyz`; off without it"
    )
    ready_file: Path | None = Field(None, description="A file that a worker creates once it takes work")
    log_level: Literal["debug", "info", "warning", "error"] = Field("info", description="Least level logged")
    database_capacity_gb: float | None = Field(
        None, gt=0, le=1e9, description="Size of the database's disk in 10⁹ bytes, to warn before it is full"
    )
    database_pool_size: int = Field(8, ge=2, description="Most database connections of one process")

    database_password_ingest: SecretStr | None = Field(
        None, description="With it, `vasomon migrate` gives the role `vasomon_ingest` a login"
    )
    database_password_dsp: SecretStr | None = Field(
        None, description="With it, `vasomon migrate` gives the role `vasomon_dsp` a login"
    )
    database_password_inference: SecretStr | None = Field(
        None, description="With it, `vasomon migrate` gives the role `vasomon_inference` a login"
    )
    database_password_notify: SecretStr | None = Field(
        None, description="With it, `vasomon migrate` gives the role `vasomon_notify` a login"
    )
    database_password_accounts: SecretStr | None = Field(
        None, description="With it, `vasomon migrate` gives the role `vasomon_accounts` a login"
    )
    database_password_gateway: SecretStr | None = Field(
        None, description="With it, `vasomon migrate` gives the role `vasomon_gateway` a login"
    )
    raw_retention_days: Annotated[int, Field(ge=1, le=36500)] | Literal["forever"] | None = Field(
        None, description="Days that ingest keeps raw waveforms, or `forever`. Unset, nothing is deleted"
    )

    access_token_lifetime_s: int = Field(900, ge=1, description="How long an access token is valid")
    refresh_token_lifetime_s: int = Field(
        14 * 86400, ge=1, description="How long an unused refresh token is valid"
    )
    invitation_valid_days: float = Field(
        7, gt=0, le=90, description="How long an invitation or patient token works"
    )
    emergency_access_s: float = Field(3600, gt=0, le=86400, description="How long emergency access lasts")

    late_after_s: float = Field(
        300, gt=0, description="A recording that arrives this long after it ended is late"
    )
    max_backlog: int = Field(
        5000,
        ge=1,
        description="With this many live recordings waiting, ingest answers 503; for late ones, a fifth",
    )
    max_recording_age_days: int = Field(
        3650, ge=1, le=15000, description="An older recording is refused, as a sign of an unset clock"
    )

    calibration_valid_days: float = Field(
        14, gt=0, le=365, description="How long a reading calibrates a sensor"
    )
    calibration_pairing_s: float = Field(
        300, gt=0, le=3600, description="How far from a reading the recording that it is paired with may be"
    )
    abi_within_s: float = Field(
        1800, gt=0, le=86400, description="How far apart an arm and an ankle value may be for an ABI"
    )
    abi_upper_limit: float = Field(
        1.3, ge=1.2, le=1.5, description="An ABI above this is poorly compressible"
    )
    anfis_weights: Path | None = Field(
        None, description="Weights from `vasomon train anfis`, in place of the shipped ones"
    )

    aortic_method: str | None = Field(
        None, description="`adaptive`, `eif`, `gtf`, `npma` or `atf`; by default the one that measures best"
    )
    aortic_refit: Path | None = Field(None, description="EIF and GTF as refitted by `vasomon train transfer`")
    circulation_weights: Path | None = Field(
        None, description="A folder of weights from `vasomon train cnn`, in place of the shipped ones"
    )
    cvd_limits: Path | None = Field(None, description="A site's own limits, from `vasomon train limits`")
    cvd_thesis_limits: bool = Field(False, description="Give the CVD indicator with the thesis' limits")

    destinations: SecretStr | None = Field(
        None, description="Where messages may go, as JSON. Give it to notify only"
    )
    public_url: str | None = Field(
        None, description="The address at which people reach Vasomon, for links in messages and FHIR"
    )
    message_details: bool = Field(
        False, description="Put the patient's name and the alert's values into messages"
    )
    escalate_after_s: float = Field(
        300, gt=0, description="How long each step waits for an urgent alert to be taken"
    )
    delivery_patience_s: float = Field(6 * 3600, gt=0, description="How long a message is retried")
    watch_interval_s: float = Field(5, gt=0, description="How often notify looks for silent devices")

    demo_history_days: float = Field(
        3, ge=0, le=20, description="How much of a past `vasomon up --demo` gives its patients"
    )

    sweep_interval_s: float = Field(2, gt=0, description="How often workers look for overlooked recordings")
    claim_lease_s: float = Field(
        15, gt=0, description="How long a recording or message stays with a worker that may have died"
    )
    max_attempts: int = Field(5, ge=1, description="Failures at one stage before a recording is parked")
    task_time_limit_s: float = Field(
        120, gt=0, description="A worker that spends longer on one recording exits, to be restarted"
    )

    def require(self, name: Literal["database_url", "redis_url", "signing_secret"]) -> str:
        """A setting that this service cannot run without."""
        secret: SecretStr | None = getattr(self, name)
        if secret is None:
            meaning = Settings.model_fields[name].description
            raise UserError(f"{ENV_PREFIX}{name.upper()} is not set. {meaning}.")
        return secret.get_secret_value()


def load_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        faults = (f"{ENV_PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        raise UserError("; ".join(faults)) from None
