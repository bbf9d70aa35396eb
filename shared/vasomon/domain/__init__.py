"""What Vasomon is about: signals, features, findings, readings and alert rules. Nothing here does I/O."""
