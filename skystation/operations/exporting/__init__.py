"""The parts of `skystation.operations.export`."""
