"""The parts of a structural model, a file each."""
