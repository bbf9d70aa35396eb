"""The commands and their flags.

Each command imports its code only when it runs, because a service's image has only that service's packages.
"""

import sys
from pathlib import Path
from typing import Annotated
from uuid import UUID

import typer

from vasomon import __version__
from vasomon.domain.signals import Posture
from vasomon.errors import UserError
from vasomon_cli import validate
from vasomon_cli.device.scenarios import Scenario
from vasomon_cli.operate import admin
from vasomon_cli.operate.serve import Service
from vasomon_cli.train import aortic as train_aortic
from vasomon_cli.train import circulation as circulation_commands
from vasomon_cli.train import fuzzy as train_fuzzy
from vasomon_cli.train import spo2 as train_spo2

app = typer.Typer(
    help="Remote cardiovascular monitoring. Not a certified medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

train = typer.Typer(help="Fit a model to a site's own data.", no_args_is_help=True, rich_markup_mode=None)
for _command in (
    train_spo2.spo2,
    train_fuzzy.anfis,
    train_fuzzy.type2,
    train_aortic.transfer,
    circulation_commands.cnn,
    circulation_commands.decay,
    circulation_commands.limits,
):
    train.command()(_command)
app.add_typer(train, name="train")
app.command()(circulation_commands.sensitivity)
app.add_typer(admin.app, name="admin")
app.add_typer(validate.app, name="validate")

Fs = Annotated[
    float | None, typer.Option("--fs", metavar="HZ", help="The sample rate, if the file does not state it.")
]
Channels = Annotated[
    list[str] | None,
    typer.Option(
        "--channel",
        metavar="NAME=KIND[@SITE]",
        help="Read the column or signal NAME as this kind of channel. Repeatable.",
    ),
]
Url = Annotated[str, typer.Option(envvar="VASOMON_URL", help="The server, such as http://127.0.0.1:8000.")]
Token = Annotated[str, typer.Option(envvar="VASOMON_DEVICE_TOKEN", help="A device token.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def up(
    demo: Annotated[bool, typer.Option("--demo", help="Add a doctor and simulated patients.")] = False,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            help="The data folder. Default: ~/.local/share/vasomon, or /var/lib/vasomon for root.",
            metavar="D",
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1. 0 picks a free port.")
    ] = 8000,
) -> None:
    """Run everything on this machine until Ctrl-C."""
    from vasomon_cli.stack.up import run_stack

    run_stack(data_dir, port, demo=demo)


@app.command()
def serve(service: Service) -> None:
    """Run one service, as a container does."""
    from vasomon_cli.operate.serve import run_service

    run_service(service)


@app.command()
def migrate() -> None:
    """Create or update the database schema and the services' roles."""
    from vasomon.db import migrations
    from vasomon.settings import load_settings

    migrations.migrate(load_settings())
    print("The schema is up to date.")


@app.command()
def status(as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False) -> None:
    """Show how the system is doing. Exits with 1 when something is wrong."""
    from vasomon_cli.operate.status import print_status

    if not print_status(as_json=as_json):
        raise typer.Exit(1)


@app.command()
def replay(
    recording_ids: Annotated[
        list[UUID] | None, typer.Argument(help="The ids of the recordings. Default: all parked recordings.")
    ] = None,
) -> None:
    """Analyse parked recordings again. A recording is parked when its analysis keeps failing."""
    from vasomon.db.connections import connect
    from vasomon.pipeline import jobs
    from vasomon.settings import load_settings

    settings = load_settings()
    with connect(settings) as db:
        replayed = jobs.replay(db, recording_ids or None, settings.late_after_s)
    print(f"Recordings replayed: {len(replayed)}")
    if others := set(recording_ids or ()) - set(replayed):
        raise UserError(f"Not parked: {', '.join(sorted(map(str, others)))}")


@app.command()
def reanalyze(
    patient: Annotated[
        UUID | None, typer.Option(metavar="ID", help="Only this patient's recordings. Default: all patients.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The earliest start, in ISO 8601. A time with no zone is UTC."),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Only recordings that start before this time. Default: now."),
    ] = None,
) -> None:
    """Analyse stored recordings again with the installed methods and models. This raises no alert."""
    from vasomon_cli.operate import reanalyze

    reanalyze.reanalyze(patient, since, until)


@app.command()
def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", readable=False)],
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each file.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page with waveforms and trends.")
    ] = None,
    fs: Fs = None,
    channels: Channels = None,
    cuff: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SITE=]SYS/DIA[@SECONDS]", help="A cuff reading, by default at 0 s. Repeatable."
        ),
    ] = None,
    spo2: Annotated[
        list[str] | None, typer.Option(metavar="PERCENT[@SECONDS]", help="An oximeter reading. Repeatable.")
    ] = None,
    posture: Annotated[
        Posture, typer.Option(help="The posture during the recording and the readings. An ABI needs lying.")
    ] = Posture.LYING,
    aortic_method: Annotated[
        str | None,
        typer.Option(help="How to estimate aortic pressure: adaptive (the default), eif, gtf, npma or atf."),
    ] = None,
    include_type2: Annotated[
        bool,
        typer.Option(
            "--include-type2", help="Also show the pressure that is estimated from the heart rate alone."
        ),
    ] = False,
) -> None:
    """Analyse waveform files, with no server."""
    from vasomon_cli.analyze.run import Flags, analyze_files

    flags = Flags(fs, channels or [], cuff or [], spo2 or [], posture, aortic_method, include_type2)
    if not analyze_files(files, flags, as_json=as_json, report_path=report):
        raise typer.Exit(1)


@app.command()
def send(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False)],
    url: Url,
    token: Token,
    started_at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The time of the first sample, in ISO 8601 with a zone. By default the file ends now.",
        ),
    ] = None,
    fs: Fs = None,
    channels: Channels = None,
    posture: Annotated[
        Posture | None, typer.Option(help="The patient's posture. An ABI needs lying.")
    ] = None,
) -> None:
    """Send a waveform file in 30 s recordings, as a device would."""
    from vasomon_cli.device.send import send_file

    send_file(file, url, token, started_at, fs, channels or [], posture)


@app.command()
def simulate(
    url: Url,
    token: Token,
    scenario: Scenario = Scenario.RESTING,
    count: Annotated[int | None, typer.Option(min=1, help="Stop after this many recordings.")] = None,
    fast: Annotated[
        bool, typer.Option("--fast", help="Send --count recordings without waiting. The last one ends now.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Each seed simulates a different patient.")] = 0,
    access_token: Annotated[
        str | None,
        typer.Option(
            envvar="VASOMON_ACCESS_TOKEN",
            help="An access token of the patient or their doctor, to enter cuff readings.",
        ),
    ] = None,
) -> None:
    """Act as a simulated device, and print each recording's true values as a line of JSON."""
    from vasomon_cli.device.client import DeviceClient
    from vasomon_cli.device.simulate import run_simulation

    with DeviceClient(url, token, uses_own_clock=True) as client:
        run_simulation(client, scenario, seed, count, fast=fast, access_token=access_token)


def main() -> None:
    try:
        app(prog_name="vasomon")
    except UserError as error:
        sys.exit(f"vasomon: {error}")
    except ModuleNotFoundError as error:
        advice = (
            "Install Vasomon with the extra of this service, or with the extra [local] for every command."
        )
        sys.exit(f"vasomon: The package {error.name} is missing. {advice}")
