"""Makes the weights: `python -m vasomon_dsp.arrhythmia.training DATA_FOLDER`. Not used at run time."""
