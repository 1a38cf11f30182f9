"""The CIE standard general sky, and the methods that find which of its 15 types a scan shows."""
