"""What the station commands do, as functions that a script can call too."""
