"""The command: arguments become a model file, which is run."""
