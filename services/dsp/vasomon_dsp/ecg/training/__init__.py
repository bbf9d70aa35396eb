"""Makes the shipped weights: `python -m vasomon_dsp.ecg.training DATA_FOLDER`. Not used at run time."""
