"""Takes recordings from devices and reads waveform files."""
