from typing import Annotated

import typer

from skystation.cli.options import DEFAULT_CONFIG, ConfigFile
from skystation.cli.progress import say
from skystation.logs import printable, set_up_logging


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    offline: Annotated[bool, typer.Option("--offline", help="Only validate the file.")] = False,
    integrity: Annotated[
        bool, typer.Option("--integrity", help="Also read every page of station.db.")
    ] = False,
    alert: Annotated[bool, typer.Option("--send-alert", help="Also send a test alert.")] = False,
) -> None:
    """Validate the configuration, and try the storage and each instrument. Nothing is stored.

    Example: skystation check -c station.toml
    """
    from itertools import chain

    from skystation.config.load import load_config
    from skystation.daemon.state import is_running
    from skystation.operations import check

    set_up_logging()
    station = load_config(config)
    count = len(station.instruments)
    print(f"ok      {config} is valid, with {count} instrument{'' if count == 1 else 's'}", flush=True)
    if offline:
        return
    running = is_running(station.storage.directory)
    findings = chain(
        check.check_storage(station, thorough=integrity),
        check.send_test_alert(station) if alert else (),
        () if running else check.check_instruments(station),
    )
    failed = []
    for finding in findings:
        lines = [f"{'ok' if finding.ok else 'FAILED':7} {finding.subject}: {finding.text}"]
        print(
            "\n".join(map(printable, lines + [f"          {detail}" for detail in finding.details])),
            flush=True,
        )
        failed += [] if finding.ok else [finding.subject]
    if running:
        say(
            "The daemon is running and holds the instruments, so they were not tried: see `skystation status`."
        )
    if failed:
        say(f"error: the check failed for {', '.join(failed)}")
        raise typer.Exit(1)
