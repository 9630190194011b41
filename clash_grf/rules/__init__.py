"""Boundaries and stopping rules."""

from clash_grf.rules.base import Decision, Rule, Schedule
from clash_grf.rules.group_sequential import (
    AlphaSpending,
    HaybittlePeto,
    OBrienFleming,
    Pocock,
    WangTsiatis,
)

__all__ = [
    "AlphaSpending",
    "Decision",
    "HaybittlePeto",
    "OBrienFleming",
    "Pocock",
    "Rule",
    "Schedule",
    "WangTsiatis",
]
