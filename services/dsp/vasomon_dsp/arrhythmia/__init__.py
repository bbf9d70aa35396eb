"""The network that finds ventricular beats, ventricular runs and atrial fibrillation in one lead of ECG."""
