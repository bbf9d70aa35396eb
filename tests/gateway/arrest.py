from dataclasses import replace

import numpy as np

from vasomon_cli.device.simulator import Physiology, SimulatedPatient


def ending_in_arrest(beating_s=22):
    """Simulated: ordinary beats, then faint noise on the ECG and both pulse channels."""
    noise, channels = np.random.default_rng(1), []
    for channel in SimulatedPatient(2).record(Physiology()).channels[:3]:
        samples = channel.samples.copy()
        rest = samples[round(beating_s * channel.sample_rate_hz) :]
        rest[:] = noise.normal(np.median(samples), samples.std() / 50, len(rest))
        channels.append(replace(channel, samples=samples))
    return channels
