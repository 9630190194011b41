"""The subgroup scan: the strongest of many simple groups, calibrated by new arms."""
