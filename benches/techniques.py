#!/usr/bin/env python3
"""Measures what each technique gains, by switching it off.

    python3 benches/techniques.py TOCKATA TABLE...

The race runs each query once, to find the engine that wins. That engine then runs alone: with everything
on, and without each technique that it used. All runs are on one thread and are measured in CPU time, so
the machine need not be quiet. The table goes to standard output, and each run to standard error.
"""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from collections import defaultdict
from multiprocessing import Pool
from pathlib import Path
from statistics import geometric_mean

# A quicker run is mostly the start of the process, and counts as this long.
LEAST_SECONDS = 0.02
MOST_SECONDS = 2.5
# A run without a technique is stopped once it has taken this many times as long.
CAP = 3
NOTICEABLE = 0.1
SLOW_QUERIES_PER_FAMILY = 2
# `bdd` and `sat` seldom win, so their techniques are also measured where they lose, if they are this quick.
SYMBOLIC = {"hidden-variables", "inert-parts", "extra-predicates", "seed-invariants"}
SYMBOLIC_SECONDS = 0.6
# Their engines are nothing without them, so plain `zones` stands in.
SETTINGS = {"local-time", "coarse-data", "any-order", "coarse-clocks", "untimed", "separate-checks", "saturation"}


def run(tockata, model, queries, options, cap):
    """The CPU seconds and the results, or None if a query is undecided after `cap` of them."""
    command = [tockata, "check", model, "--json", "--threads=1", *options]
    child = subprocess.Popen(
        command + [f"--query={query}" for query in queries],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.setitimer(signal.ITIMER_PROF, cap),
    )
    with child.stdout:
        printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    results = json.loads(printed).get("results") if os.WIFEXITED(status) else None
    if results and all(result["verdict"].endswith("satisfied") for result in results):
        return usage.ru_utime + usage.ru_stime, results
    return None


def families(tables):
    """Lists of a model and a query. The models of one list differ only in the numbers in their names."""
    found = defaultdict(list)
    for table in map(Path, tables):
        with table.open() as rows:
            for row in csv.DictReader(rows, delimiter="\t", quoting=csv.QUOTE_NONE):
                name = re.sub(r"\d+", "", row["model"].removeprefix("large/").removeprefix("classic/"))
                found[name, "-->" in row["query"]].append((table.parent / row["model"], row["query"]))
    return found.values()


class Gains:
    def __init__(self, tockata):
        self.tockata = tockata
        self.ratios = defaultdict(list)

    def measure(self, model, queries, engines, base, only=None):
        """`base` is the run with everything on. `only` limits the techniques."""
        options = [f"--engines={engines}"]
        seconds, results = max(base[0], LEAST_SECONDS), base[1]
        used = {name for result in results for name in result["techniques"]}
        for name in sorted(used & only if only else used):
            others = ["--engines=zones"] if name in SETTINGS else [*options, f"--without={name}"]
            without = run(self.tockata, model, queries, others, CAP * seconds)
            ratio = min(max(without[0], LEAST_SECONDS) / seconds, CAP) if without else CAP
            self.ratios[name].append((ratio, seconds))
            print(name, model.stem, engines, f"{seconds:.3f}", f"{ratio:.2f}", sep="\t", file=sys.stderr)

    def measure_alone(self, model, queries, engines, only, cap):
        base = run(self.tockata, model, queries, [f"--engines={engines}"], cap)
        if base:
            self.measure(model, queries, engines, base, only)

    def measure_family(self, rows):
        """Takes the first slow queries, and the last quick one before them, which a technique may have made so."""
        quick, slow = [], []
        for model, query in rows:
            race = run(self.tockata, model, [query], [], MOST_SECONDS)
            winner = race and race[1][0]["engine"]
            base = race and run(self.tockata, model, [query], [f"--engines={winner}"], MOST_SECONDS)
            if not base or base[0] >= LEAST_SECONDS:
                slow.append((model, [query], winner, base))
            elif not slow:
                quick = [(model, [query], winner, base)]
            if not base or len(slow) == SLOW_QUERIES_PER_FAMILY:
                break
        for model, queries, winner, base in quick + slow:
            if base:
                self.measure(model, queries, winner, base)
        model, queries, winner, _ = (slow + quick)[0]
        for engine in {"bdd:clocks=predicates", "sat"} - {winner}:
            self.measure_alone(model, queries, engine, SYMBOLIC, SYMBOLIC_SECONDS)
        model = rows[0][0]
        leads_to = [query for other, query in rows if other == model and "-->" in query]
        if len(leads_to) > 1:
            self.measure_alone(model, leads_to[:4], "zones", {"shared-zones"}, MOST_SECONDS)

    def print(self):
        print(f"| Technique | Searches | Gain | On those of {NOTICEABLE} s or more | {CAP}× or more on |")
        print("|---|--:|--:|--:|--:|")
        for name, runs in sorted(self.ratios.items()):
            ratios = [ratio for ratio, _ in runs]
            long = [ratio for ratio, seconds in runs if seconds >= NOTICEABLE]
            on_long = f"{geometric_mean(long):.2f}× on {len(long)}" if long else ""
            print(f"| `{name}` | {len(ratios)} | {geometric_mean(ratios):.2f}× | {on_long} | {ratios.count(CAP)} |")


def ratios_of(family):
    gains = Gains(sys.argv[1])
    gains.measure_family(family)
    return gains.ratios


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    gains = Gains(sys.argv[1])
    with Pool() as pool:
        for ratios in pool.imap(ratios_of, families(sys.argv[2:])):
            for name, runs in ratios.items():
                gains.ratios[name] += runs
    gains.print()
