"""Run parts of the validation study: `python -m benchmarks.validation [PART ...]`."""

from benchmarks.pages import run_parts
from benchmarks.validation import false_stops, paper, power

if __name__ == "__main__":
    run_parts(__doc__, {**false_stops.PARTS, **power.PARTS, **paper.PARTS})
