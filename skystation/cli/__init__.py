"""The command line. Arguments and printing only; heavy libraries are imported inside the commands."""
