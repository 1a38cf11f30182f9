from pathlib import Path
from typing import Annotated

import typer

from skystation.cli.options import DEFAULT_CONFIG, ConfigFile
from skystation.cli.progress import say


def command(
    backup: Annotated[Path, typer.Argument(help="A snapshot, or a backup directory for its newest one.")],
    config: ConfigFile = DEFAULT_CONFIG,
    replace: Annotated[bool, typer.Option("--replace", help="Move an existing station.db aside.")] = False,
) -> None:
    """Fill a stopped station from a backup. The backup may come from SQLite and go to PostgreSQL, or back.

    Example: skystation restore /mnt/backup/roof -c station.toml
    """
    from skystation.config.load import load_config
    from skystation.operations.backup import restore

    done = restore(load_config(config), backup, replace=replace)
    say(f"Restored {done.snapshot}, with {done.images} image files.")
    if done.moved:
        say(f"The database that was there is now {done.moved}.")
    if done.missing:
        say(f"warning: {len(done.missing)} frames are missing or damaged, the first being {done.missing[0]}")
