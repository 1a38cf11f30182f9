"""Small stations for tests."""

import sqlalchemy as sa

SITE = '[site]\nname = "Roof"\nlatitude = 42.7922\nlongitude = -1.6292\naltitude = 435\n'


def write_station(directory, text="", site=SITE):
    """Writes `station.toml` with a site and `text`, and returns its path."""
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / "station.toml"
    path.write_text(site + text)
    return path


def query(database, sql, **parameters):
    with database.read() as connection:
        return [tuple(row) for row in connection.execute(sa.text(sql), parameters)]
