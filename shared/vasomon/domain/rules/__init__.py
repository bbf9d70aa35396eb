"""The alert rules. Each is one object that holds its texts, its default limits and its behaviour.

notify and `vasomon analyze` apply them, and the gateway shows them. To add a rule, add it to the `RULES` of
its subject's module.
"""

from vasomon.domain.alerts import Severity
from vasomon.domain.rules import (
    abi,
    atrial_fibrillation,
    cuff_request,
    equipment,
    news2,
    rhythm,
    signals,
    ventricular_tachycardia,
    vitals,
)
from vasomon.domain.rules.equipment import EquipmentRule
from vasomon.domain.rules.rule import AlertKind, Limits, Rule
from vasomon.domain.rules.window_rule import WindowRule

__all__ = ["EQUIPMENT_RULES", "RULES", "WINDOW_RULES", "AlertKind", "Limits", "Rule", "Severity"]

WINDOW_RULES: dict[str, WindowRule] = {
    rule.name: rule
    for rule in (
        *rhythm.ARREST_RULES,
        *ventricular_tachycardia.RULES,
        # A rule comes before one that its alert covers.
        *atrial_fibrillation.RULES,
        *rhythm.RULES,
        *vitals.RULES,
        *cuff_request.RULES,
        *news2.RULES,
        *abi.RULES,
        *signals.RULES,
    )
}
EQUIPMENT_RULES: dict[str, EquipmentRule] = {rule.name: rule for rule in equipment.RULES}
RULES: dict[str, Rule] = {**WINDOW_RULES, **EQUIPMENT_RULES}
