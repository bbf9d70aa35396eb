"""On PYTHONPATH, this makes several of inference's models fail."""

import sys

if sys.orig_argv[-2:] == ["serve", "inference"]:
    from vasomon_inference.assessment import assess
    from vasomon_inference.calibration import holding, pairing
    from vasomon_inference.pad.abi import index

    def fail(*_):
        raise RuntimeError("a bug")

    def fail_for_spo2(reading, *more):
        return fail() if reading.spo2_percent else reasons_to_hold(reading, *more)

    reasons_to_hold, holding.reasons_to_hold = holding.reasons_to_hold, fail_for_spo2
    assess.estimate_from_heart_rate = index._by_anfis = pairing._can_calibrate = fail
