"""Boundaries and stopping rules."""

from clash_grf.rules.base import Decision, Rule, Schedule
from clash_grf.rules.bayesian import ExpectedLoss, PosteriorOdds
from clash_grf.rules.betting import Betting
from clash_grf.rules.futility import Advice, ConditionalPower, PredictiveProbability
from clash_grf.rules.group_sequential import (
    AlphaSpending,
    HaybittlePeto,
    OBrienFleming,
    Pocock,
    WangTsiatis,
)
from clash_grf.rules.likelihood import SPRT, MaxSPRT, MixtureSPRT, TwoSPRT

__all__ = [
    "Advice",
    "AlphaSpending",
    "Betting",
    "ConditionalPower",
    "Decision",
    "ExpectedLoss",
    "HaybittlePeto",
    "MaxSPRT",
    "MixtureSPRT",
    "OBrienFleming",
    "Pocock",
    "PosteriorOdds",
    "PredictiveProbability",
    "Rule",
    "SPRT",
    "Schedule",
    "TwoSPRT",
    "WangTsiatis",
]
