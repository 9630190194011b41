"""Measured tables, written into the docs between named markers."""

import argparse
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Print `text`, and put it after `<!-- name -->` in the docs page."""
    print(f"\n{name}\n\n{text}", flush=True)
    path = ROOT / "docs" / page
    block = re.compile(rf"<!-- {re.escape(name)} -->\n.*?<!-- end -->", re.DOTALL)
    new = f"<!-- {name} -->\n\n{text}\n\n<!-- end -->"
    updated, found = block.subn(lambda _: new, path.read_text(encoding="utf-8"))
    if not found:
        raise SystemExit(f"{path} has no place for {name}.")
    path.write_text(updated, encoding="utf-8")


def save(figure: Any, name: str) -> None:
    """Put a matplotlib figure among the docs' pictures."""
    folder = ROOT / "docs" / "figures"
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / name, dpi=110)


def run_parts(description: str, parts: Mapping[str, Callable[[], None]]) -> None:
    """Run the parts that the command line names, or all of them."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"all by default: {', '.join(parts)}")
    named = parser.parse_args().parts or list(parts)
    if unknown := set(named) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    for name in named:
        parts[name]()
