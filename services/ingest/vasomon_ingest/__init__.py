"""The ingest service: receives recordings from devices and uploaded files, and reads waveform files."""
