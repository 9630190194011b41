"""Run parts of the validation study: `python -m benchmarks.validation [PART ...]`."""

import argparse

from benchmarks.validation import false_stops, paper, power

PARTS = {**false_stops.PARTS, **power.PARTS, **paper.PARTS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"all by default: {', '.join(PARTS)}")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for part in parts:
        PARTS[part]()
