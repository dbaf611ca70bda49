#!/usr/bin/env python3
"""Measures fitted profiles on families that their fit has not seen.

    python3 benches/held_out.py TOCKATA RESULTS...

RESULTS is a campaign of single engines, as in docs/tuning.md. The families are dealt out to five folds.
Each fold's queries are run with a profile that `tune` fitted to the other four, and with the built-in
one. The slow ones are also run with their best engines alone and with an even race, one right after the
other, since the speed of a machine drifts.
"""

import json
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

FOLDS = 5
TIMEOUT = 10
NOTICEABLE = 0.1
PLAIN = ["zones", "lazy", "bdd", "sat", "walk"]


def seconds(run):
    """None if the run decided nothing."""
    return run["wall_seconds"] if run["verdict"].endswith("satisfied") else None


def fastest(runs, engines):
    """The best of these engines with its seconds, or None."""
    decided = [(engine, seconds(runs[engine])) for engine in engines if seconds(runs[engine])]
    return min(decided, key=lambda pair: pair[1], default=None)


class Bench:
    def __init__(self, tockata, folder):
        self.tockata = tockata
        self.profile, self.rest, self.out = (Path(folder, name) for name in ["profile", "rest", "out"])

    def fit(self, rows):
        self.rest.write_text("".join(json.dumps(row) + "\n" for row in rows))
        subprocess.run([self.tockata, "tune", self.rest, "--out", self.profile], check=True, stdout=subprocess.DEVNULL)

    def time(self, row, *mix):
        """A timeout counts double."""
        self.out.unlink(missing_ok=True)
        options = [row["model"], f"--query={row['query']}", f"--timeout={TIMEOUT}", "--out", self.out]
        subprocess.run([self.tockata, "bench", *options, *mix], check=True, stdout=subprocess.DEVNULL)
        return seconds(json.loads(self.out.read_text())) or 2 * TIMEOUT


def time_rivals(bench, runs, engines):
    """The seconds of each rival for which the query is slow enough to count."""
    row = runs["zones"]
    groups = {"the best engine or setting": engines, "the best engine without settings": PLAIN}
    best = {name: fastest(runs, group) for name, group in groups.items()}
    # A query just below the limit in the campaign may be above it now.
    best = {name: pair[0] for name, pair in best.items() if pair and pair[1] >= 0.6 * NOTICEABLE}
    alone = {engine: bench.time(row, "--engines", engine) for engine in set(best.values())}
    rivals = {name: alone[engine] for name, engine in best.items() if NOTICEABLE <= alone[engine] <= TIMEOUT}
    if "the best engine or setting" in rivals:
        rivals["an even race of the five engines"] = bench.time(row, "--engines", ",".join(PLAIN))
    return rivals


def main(tockata, *files):
    rows = [json.loads(line) for file in files for line in Path(file).read_text().splitlines()]
    engines = sorted({row["mix"] for row in rows if row["mix"].split(":")[0] in PLAIN and "," not in row["mix"]})
    families = sorted({row["folder"] for row in rows})
    queries = defaultdict(dict)
    for row in rows:
        queries[row["sha256"], row["query"]][row["mix"]] = row

    ratios, decided = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(tockata, folder)
        for fold in range(FOLDS):
            held_out = families[fold::FOLDS]
            bench.fit(row for row in rows if row["folder"] not in held_out)
            for runs in queries.values():
                row = runs["zones"]
                if row["folder"] not in held_out or not fastest(runs, engines):
                    continue
                print(row["model"], file=sys.stderr)
                own = {
                    "A held-out profile": bench.time(row, "--profile", bench.profile),
                    "The built-in profile": bench.time(row, "--engines", "default"),
                }
                rivals = time_rivals(bench, runs, engines)
                for profile, time in own.items():
                    decided[profile].append(time < 2 * TIMEOUT)
                    for rival, theirs in rivals.items():
                        ratios[profile][rival].append(time / theirs)

    for profile, answers in decided.items():
        print(f"{profile} decides {sum(answers)} of the {len(answers)} queries that some engine does. It takes")
        for rival, values in sorted(ratios[profile].items()):
            print(f"  {geometric_mean(values):.2f} times as long as {rival}, on {len(values)} queries")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
