"""Heartbeats in one lead of ECG."""

from vasomon_dsp.ecg.detector import detect_r_peaks

__all__ = ["detect_r_peaks"]
