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
        None, description="The previous signing secret. Keep it set until `vasomon admin retire-keys` has run"
    )

    host: str = Field("127.0.0.1", description="Address that `vasomon serve` listens on")
    port: int = Field(8000, ge=1, le=65535, description="Port of an HTTP service")
    trusted_proxies: str = Field(
        "", description="Comma-separated addresses or networks whose `X-Forwarded-For` header is trusted"
    )
    metrics_port: int | None = Field(
        None,
        ge=1,
        le=65535,
        description="Port for `/metrics`, `/healthz` and `/readyz`. If unset, it is not opened",
    )
    ready_file: Path | None = Field(
        None, description="A file that a worker creates when it is ready for work"
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The lowest level that is logged"
    )
    database_capacity_gb: float | None = Field(
        None,
        gt=0,
        le=1e9,
        description="Size of the database's disk in 10⁹ bytes, for a warning before it is full",
    )
    database_pool_size: int = Field(
        8, ge=2, description="The most database connections in one process's pool"
    )

    database_password_ingest: SecretStr | None = Field(
        None, description="The password that `vasomon migrate` gives the role `vasomon_ingest`"
    )
    database_password_dsp: SecretStr | None = Field(
        None, description="The password that `vasomon migrate` gives the role `vasomon_dsp`"
    )
    database_password_inference: SecretStr | None = Field(
        None, description="The password that `vasomon migrate` gives the role `vasomon_inference`"
    )
    database_password_notify: SecretStr | None = Field(
        None, description="The password that `vasomon migrate` gives the role `vasomon_notify`"
    )
    database_password_accounts: SecretStr | None = Field(
        None, description="The password that `vasomon migrate` gives the role `vasomon_accounts`"
    )
    database_password_gateway: SecretStr | None = Field(
        None, description="The password that `vasomon migrate` gives the role `vasomon_gateway`"
    )
    raw_retention_days: Annotated[int, Field(ge=1, le=36500)] | Literal["forever"] | None = Field(
        None, description="Days that ingest keeps raw waveforms, or `forever`. If unset, nothing is deleted"
    )

    access_token_lifetime_s: int = Field(900, ge=1, description="How long an access token is valid")
    refresh_token_lifetime_s: int = Field(
        14 * 86400, ge=1, description="How long an unused refresh token is valid"
    )
    invitation_valid_days: float = Field(
        7, gt=0, le=90, description="How long an invitation or patient token is valid"
    )
    emergency_access_s: float = Field(3600, gt=0, le=86400, description="How long emergency access lasts")

    late_after_s: float = Field(
        300, gt=0, description="A recording that arrives more than this long after it ended is late"
    )
    max_backlog: int = Field(
        5000,
        ge=1,
        description="ingest answers 503 when this many live recordings are waiting."
        " The limit for late recordings is a fifth of this",
    )
    max_recording_age_days: int = Field(
        3650,
        ge=1,
        le=15000,
        description="An older recording is refused, because its device's clock is probably not set",
    )

    calibration_valid_days: float = Field(
        14, gt=0, le=365, description="How long a reading calibrates a sensor"
    )
    calibration_pairing_s: float = Field(
        300,
        gt=0,
        le=3600,
        description="The longest time between a reading and the recording that it is paired with",
    )
    abi_within_s: float = Field(
        1800,
        gt=0,
        le=86400,
        description="The longest time between the arm and ankle pressures that give one ABI",
    )
    abi_upper_limit: float = Field(
        1.3, ge=1.2, le=1.5, description="An ABI above this indicates poorly compressible arteries"
    )
    anfis_weights: Path | None = Field(
        None, description="Weights from `vasomon train anfis`, in place of the shipped ones"
    )

    aortic_method: str | None = Field(
        None, description="`adaptive`, `eif`, `gtf`, `npma` or `atf`. The default is the most accurate"
    )
    aortic_refit: Path | None = Field(
        None, description="The EIF and GTF methods, as refitted by `vasomon train transfer`"
    )
    circulation_weights: Path | None = Field(
        None, description="A folder of weights from `vasomon train cnn`, in place of the shipped ones"
    )
    cvd_limits: Path | None = Field(
        None, description="Your own limits for the CVD indicator, from `vasomon train limits`"
    )
    cvd_thesis_limits: bool = Field(
        False, description="Compute the CVD indicator with the limits from the thesis"
    )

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
        300, gt=0, description="How long an urgent alert waits for an acknowledgement before it escalates"
    )
    acknowledgement_holds_s: float = Field(
        3600,
        gt=0,
        description="How long the acknowledgement of an urgent alert holds while its episode goes on",
    )
    delivery_patience_s: float = Field(6 * 3600, gt=0, description="How long a message is retried")
    watch_interval_s: float = Field(5, gt=0, description="How often notify looks for silent devices")

    demo_history_days: float = Field(
        3, ge=0, le=20, description="Days of past data that `vasomon up --demo` gives its patients"
    )

    sweep_interval_s: float = Field(
        2, gt=0, description="How often workers look for waiting recordings whose message was lost"
    )
    claim_lease_s: float = Field(
        15, gt=0, description="After this long, another worker may take over a claimed recording or message"
    )
    max_attempts: int = Field(
        5, ge=1, description="A recording is parked after this many failures at one stage"
    )
    task_time_limit_s: float = Field(
        120, gt=0, description="A worker that spends longer on one recording exits, to be restarted"
    )

    def require(self, name: Literal["database_url", "redis_url", "signing_secret"]) -> str:
        """Returns a setting that this service cannot run without. Raises `UserError` if it is not set."""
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
