import logging

from skystation.cli.options import DEFAULT_CONFIG, ConfigFile, Verbose
from skystation.logs import set_up_logging


def command(config: ConfigFile = DEFAULT_CONFIG, verbose: Verbose = False) -> None:
    """Run one more worker on the station's jobs; with PostgreSQL, also on another host.

    Example: skystation worker -c station.toml
    """
    from skystation.config.connect import open_database
    from skystation.config.load import load_config
    from skystation.workers.process import serve

    set_up_logging(logging.DEBUG if verbose else logging.INFO)
    station = load_config(config)
    with open_database(station, read_only=True) as database:
        logging.getLogger("skystation.worker").info("working on the jobs in %s", database.name)
    serve(station)
