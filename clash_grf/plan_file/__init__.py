"""Plans as TOML files."""

from clash_grf.plan_file.drafting import draft_plan
from clash_grf.plan_file.reading import read_plan
from clash_grf.plan_file.writing import write_plan

__all__ = ["draft_plan", "read_plan", "write_plan"]
