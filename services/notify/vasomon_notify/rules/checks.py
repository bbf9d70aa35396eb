"""The function that checks each rule against one window or reading. The checks do no I/O.

A check gives no result if its value is withheld or experimental. Such a value therefore neither raises nor
clears the rule's alert.
"""

from collections.abc import Callable, Iterator
from functools import partial

from vasomon.db.store.findings import StoredWindow
from vasomon.domain.findings import Code
from vasomon.domain.rules import Limits
from vasomon_notify.rules import abi, news2, rhythm, vitals
from vasomon_notify.rules.results import RuleResult
from vasomon_notify.rules.technical import signal_quality

# Takes the rule's name, the window and the patient's limits for the rule.
Check = Callable[[str, StoredWindow, Limits], Iterator[RuleResult]]

CHECKS: dict[str, Check] = {
    **dict.fromkeys(map(str, rhythm.ARRESTS), rhythm.check_arrest),
    "tachycardia": rhythm.check_heart_rate,
    "bradycardia": rhythm.check_heart_rate,
    "irregular_rhythm": rhythm.check_irregular_rhythm,
    "low_spo2": partial(vitals.check_level, Code.SPO2),
    "low_pressure": partial(vitals.check_level, Code.SYSTOLIC),
    "low_mean_pressure": vitals.check_mean_pressure,
    "high_pressure": partial(vitals.check_level, Code.SYSTOLIC),
    "slow_breathing": partial(vitals.check_level, Code.RESPIRATORY_RATE),
    "fast_breathing": partial(vitals.check_level, Code.RESPIRATORY_RATE),
    "news2": news2.check_news2,
    "abi_worsening": abi.check_abi,
    "bilateral_screen": abi.check_bilateral_screen,
    "signal_unusable": signal_quality.check_signal,
}

# The measurements that the checks read. No others are loaded.
CHECKED_CODES = (*news2.INPUTS, Code.MEAN_PRESSURE, Code.ABI, Code.ABI_CHANGE, *abi.BILATERAL_CODES)
