"""Tables, model files and saved fits."""
