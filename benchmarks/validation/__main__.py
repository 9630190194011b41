"""Run parts of the validation study: `python -m benchmarks.validation [PART ...]`."""

from benchmarks.pages import run_parts
from benchmarks.validation import (
    charter,
    false_stops,
    paper,
    power,
    reviews,
    scan_bounds,
    scan_false_stops,
    scan_power,
)

if __name__ == "__main__":
    studies = (
        false_stops,
        reviews,
        power,
        paper,
        scan_power,
        scan_false_stops,
        scan_bounds,
        charter,
    )
    run_parts(__doc__, {name: part for s in studies for name, part in s.PARTS.items()})
