import json
import subprocess
import sys

# In a process of its own, where no other test can have compiled anything.
_COUNT_SIGNATURES = """
import importlib, json, pkgutil
import numpy as np
import vasomon_dsp
from vasomon.domain.signals import Channel, ChannelKind, split_windows
from vasomon_dsp.compiling.decorators import CompiledFunction
from vasomon_dsp.extract import extract_features
from vasomon_dsp.compiling.warm_up import warm_up

def signatures():
    names = (m.name for m in pkgutil.walk_packages(vasomon_dsp.__path__, "vasomon_dsp."))
    modules = [importlib.import_module(name) for name in names if ".training" not in name]
    return {
        f"{f.__module__}.{f.__name__}": len(f.dispatcher().signatures)
        for module in modules for f in vars(module).values() if isinstance(f, CompiledFunction)
    }

warm_up()
warmed = signatures()
for fs, seconds in ((100, 0.6), (100, 2), (128.5, 40), (1000, 10)):
    time_s = np.arange(int(fs * seconds)) / fs
    beats = np.cos(np.pi * 1.2 * time_s) ** 16
    noise = np.random.default_rng(0).normal(size=len(time_s))
    frozen = np.frombuffer(beats.tobytes())
    for wave in (beats, frozen, beats.astype("f4"), beats.repeat(2)[::2], noise, 0 * beats, np.nan * beats):
        list(extract_features(split_windows([Channel(kind, fs, wave) for kind in ChannelKind])))
print(json.dumps([warmed, signatures()]))
"""


def test_warm_up_compiles_every_function_and_leaves_nothing_for_later():
    warmed, later = json.loads(subprocess.check_output([sys.executable, "-c", _COUNT_SIGNATURES]))
    assert "vasomon_dsp.numerics.filters.convolve" in warmed
    assert [name for name, count in warmed.items() if count == 0] == []
    assert [name for name in warmed if later[name] != warmed[name]] == []
