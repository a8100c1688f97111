"""The command behind `make paper`."""

import argparse
import sys
from pathlib import Path

from rich.console import Console
from rich.table import Table

from hopnet.errors import InputError, RunError, explain
from launcher.paper import claims
from launcher.paper.reproduce import reproduce


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m launcher.paper", description="Redraw the paper's figures; test its claims."
    )
    parser.add_argument("--out", type=Path, default=Path("out/paper"), metavar="DIR")
    out = parser.parse_args().out
    try:
        found = reproduce(out, Console(stderr=True))
    except KeyboardInterrupt:
        return 130
    except (InputError, RunError, OSError) as error:
        print(f"Error: {explain(error) if isinstance(error, OSError) else error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 3
    table = Table(*claims.HEADINGS, show_lines=True)
    for claim in found:
        table.add_row(*claim.cells())
    Console().print(table)
    print(f"The figures and claims.md are in {out}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
