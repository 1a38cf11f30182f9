"""One file a revision, named ``r<number>_<subject>.py``."""
