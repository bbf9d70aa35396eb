"""The elements of Rideout's PF-1 circulation, in its own units (g, cm, s), from the thesis' Table 3.3."""

# fmt: off
DEFAULTS: dict[str, float] = {
    "RP1": 10, "RP2": 40, "RP3": 80, "RL1": 30, "RL2": 10, "RLA": 5, "RLV": 5, "RA1": 10,
    "RA2": 160, "RA3": 1000, "RV1": 90, "RV2": 10, "RRA": 5, "RRV": 5, "RPW1": 10, "RPW2": 10,
    "LP1": 1, "LL2": 1, "LLA": 1, "LLV": 1, "LA1": 1, "LV2": 1, "LRA": 1, "LRV": 1,
    "CP1": 0.0001, "CP2": 0.0003, "CP3": 0.0027, "CL1": 0.001, "CL2": 0.001, "CLA": 0.01176,
    "CA1": 0.00018, "CA2": 0.00023, "CA3": 0.00182, "CV1": 0.021, "CV2": 0.045, "CRA": 0.045,
}

# The 16 elements that the CNN estimates. Each value is half the element's training range, as a share of its
# default.
HALF_RANGES = {
    "RP2": 0.5, "RP3": 0.4, "RL1": 0.4, "RL2": 1.0, "RLA": 1.0, "RA1": 0.5, "RA2": 0.2, "RA3": 0.2,
    "LLA": 0.4, "LLV": 0.4, "LA1": 0.3, "CP3": 0.3, "CLA": 0.4, "CA1": 0.2, "CA2": 0.2, "CA3": 0.2,
}
# fmt: on

_UNITS = {"R": "g/(cm⁴·s)", "L": "g/cm⁴", "C": "cm⁴·s²/g"}
PARAMETER_UNITS = {name: _UNITS[name[0]] for name in HALF_RANGES}
DYN_PER_MMHG = 1333.0
