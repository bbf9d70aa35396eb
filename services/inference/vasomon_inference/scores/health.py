"""Health status from heart rate, SpO2 and pressure. Each row of the tables is a fuzzy set and its rule.

The grades are NEWS2 points (SpO2 scale 1), except in the rows marked as added. NEWS2 uses whole numbers, so
neighbouring bands cross halfway between two whole numbers.
"""

from vasomon_inference.scores.mamdani import Band, Firing, Status, absent, at_least, conclude, fire_if_present

VERSION = "mamdani-health-1"
LABELS = ("normal", "watch", "poor", "critical")
NORMAL, WATCH, POOR, CRITICAL = range(4)
# This label replaces "normal" when an input is missing, because that input could have any value.
INCOMPLETE = "incomplete"

HEART_RATE = (
    Band("heart rate is extremely slow (40 or less)", CRITICAL, up_to=40.5, blur=1.5),
    Band("heart rate is very slow (41-43)", POOR, up_to=43.5, blur=1.5),  # added: NEWS2 jumps from 1 to 3
    Band("heart rate is slow (44-50)", WATCH, up_to=50.5, blur=4),
    Band("heart rate is normal (51-90)", NORMAL, up_to=90.5, blur=8),
    Band("heart rate is raised (91-110)", WATCH, up_to=110.5, blur=8),
    Band("heart rate is fast (111-130)", POOR, up_to=130.5, blur=8),
    Band("heart rate is extremely fast (131 or more)", CRITICAL),
)
SPO2 = (
    Band("SpO2 is very low (91 % or less)", CRITICAL, up_to=91.5, blur=1),
    Band("SpO2 is low (92-93 %)", POOR, up_to=93.5, blur=1),
    Band("SpO2 is slightly low (94-95 %)", WATCH, up_to=95.5, blur=1),
    Band("SpO2 is normal (96 % or more)", NORMAL),
)
SYSTOLIC = (
    Band("systolic pressure is very low (90 or less)", CRITICAL, up_to=90.5, blur=4),
    Band("systolic pressure is low (91-100)", POOR, up_to=100.5, blur=4),
    Band("systolic pressure is slightly low (101-110)", WATCH, up_to=110.5, blur=4),
    Band("systolic pressure is normal (111-120)", NORMAL, up_to=120.5, blur=2),
    Band("systolic pressure is elevated but not high (121-139)", NORMAL, up_to=139.5, blur=10),
    Band("systolic pressure is high (140-179)", WATCH, up_to=179.5, blur=15),  # added
    Band("systolic pressure is very high (180-219)", POOR, up_to=219.5, blur=15),  # added
    Band("systolic pressure is extremely high (220 or more)", CRITICAL),
)
# All added: NEWS2 does not score diastolic pressure.
DIASTOLIC = (
    Band("diastolic pressure is very low (under 40)", POOR, up_to=39.5, blur=5),
    Band("diastolic pressure is low (40-59)", WATCH, up_to=59.5, blur=5),
    Band("diastolic pressure is normal (60-80)", NORMAL, up_to=80.5, blur=2),
    Band("diastolic pressure is elevated but not high (81-89)", NORMAL, up_to=89.5, blur=5),
    Band("diastolic pressure is high (90-109)", WATCH, up_to=109.5, blur=5),
    Band("diastolic pressure is very high (110-119)", POOR, up_to=119.5, blur=5),
    Band("diastolic pressure is extremely high (120 or more)", CRITICAL),
)
TWO_POOR = "two of heart rate, SpO2 and pressure are poor or worse"
ALL_OFF = "heart rate, SpO2 and pressure are all outside normal"


def health_status(
    heart_rate_bpm: float | None = None,
    spo2_percent: float | None = None,
    systolic_mmhg: float | None = None,
    diastolic_mmhg: float | None = None,
) -> Status | None:
    """The status of an adult at rest, or None with no input at all. A non-finite input counts as missing.

    The label is normal, watch, poor or critical; with an input missing, incomplete replaces normal.
    """
    rate = fire_if_present(HEART_RATE, heart_rate_bpm)
    spo2 = fire_if_present(SPO2, spo2_percent)
    systolic = fire_if_present(SYSTOLIC, systolic_mmhg)
    diastolic = fire_if_present(DIASTOLIC, diastolic_mmhg)
    if not (rate or spo2 or systolic or diastolic):
        return None
    # The two pressures move together, so they count as one sign.
    watch, poor = (
        (
            at_least(rate, grade),
            at_least(spo2, grade),
            max(at_least(systolic, grade), at_least(diastolic, grade)),
        )
        for grade in (WATCH, POOR)
    )
    together = [Firing(ALL_OFF, POOR, min(watch))], [Firing(TWO_POOR, CRITICAL, sorted(poor)[1])]
    score, label, rules = conclude([rate, spo2, systolic, diastolic, *together], LABELS)
    missing = absent(
        {
            "heart_rate": heart_rate_bpm,
            "spo2": spo2_percent,
            "systolic": systolic_mmhg,
            "diastolic": diastolic_mmhg,
        }
    )
    return Status(
        score, INCOMPLETE if missing and label == LABELS[NORMAL] else label, rules, missing, VERSION
    )
