"""Simulated waveforms whose true values are known. Nothing here reads, writes or sends."""

from vasomon_cli.device.simulator.patient import SimulatedPatient, SimulatedRecording
from vasomon_cli.device.simulator.physiology import Physiology
from vasomon_cli.device.simulator.truth import PulseTruth, Truth

__all__ = ["Physiology", "PulseTruth", "SimulatedPatient", "SimulatedRecording", "Truth"]
