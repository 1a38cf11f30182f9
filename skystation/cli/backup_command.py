from pathlib import Path
from typing import Annotated

import typer

from skystation.cli.options import DEFAULT_CONFIG, ConfigFile
from skystation.cli.progress import say


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIRECTORY", help="By default `backups`, beside the configuration."
        ),
    ] = None,
    images: Annotated[bool, typer.Option(help="Also bring the copy of the image archive up to date.")] = True,
    keep: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Delete all but the newest N snapshots.")
    ] = None,
) -> None:
    """Add a checked snapshot of the station to a backup directory. The daemon can keep running.

    Example: skystation backup -c station.toml -o /mnt/backup/roof --keep 7
    """
    from skystation.config.load import load_config
    from skystation.operations.backup import back_up

    done = back_up(load_config(config), config, output or config.parent / "backups", images=images, keep=keep)
    say(
        f"Backed up and checked the database{f', and copied {done.images} new image files' if images else ''}."
    )
    print(done.snapshot)
