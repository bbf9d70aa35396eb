"""Simulated waveforms with known truth. Pure: nothing here reads, writes or sends."""

from vasomon_cli.simulator.patient import SimulatedPatient, SimulatedRecording
from vasomon_cli.simulator.physiology import Physiology
from vasomon_cli.simulator.truth import PulseTruth, Truth

__all__ = ["Physiology", "PulseTruth", "SimulatedPatient", "SimulatedRecording", "Truth"]
