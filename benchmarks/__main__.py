"""Runs the benchmarks that are named, or all of them, and prints a Markdown table for each."""

import importlib
import pkgutil
import sys

import benchmarks

VERDICT = {None: "", True: "met", False: "**missed**"}


def main() -> None:
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    known = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
    if unknown := [name for name in sys.argv[1:] if name not in known]:
        sys.exit(f"There is no benchmark '{unknown[0]}'. Use any of: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        print(f"\n## {name}\n\n| What | Measured | Target | |\n|---|---|---|---|")
        for row in importlib.import_module(f"benchmarks.bench_{name}").run():
            print(
                f"| {row.what} | {row.measured} | {row.target} | {VERDICT[row.met]} |", flush=True
            )


if __name__ == "__main__":
    main()
