"""Reads what `--junit` writes with junitparser. Usage: read_junit.py PROGRAM"""

import subprocess
import sys
import tempfile
from pathlib import Path

from junitparser import Error, Failure, JUnitXml, Skipped

QUERIES = """\
// REQ-1 <b>&"]]> \x1b[31m \x00 \uffff é
A[] not (P(1).critical && P(2).critical)
E<> P(1).critical
E<> P(1).critical
sup: turn // expect: <= 1
E<> P(9).critical
Pr[<=5](<> P(1).critical)
"""

with tempfile.TemporaryDirectory() as folder:
    queries, report = Path(folder, "m.q"), Path(folder, "report.xml")
    queries.write_text(QUERIES, encoding="utf-8")
    model = Path(__file__).parent.parent / "models" / "fischer.xta"
    command = [sys.argv[1], "check", model, queries, "-DN=2", "-DWAIT=1", "--junit", report]
    assert subprocess.run(command, capture_output=True).returncode == 2
    (suite,) = JUnitXml.fromfile(str(report))

cases = list(suite)
kinds = [[type(result) for result in case.result] for case in cases]
assert kinds == [[Failure], [], [], [Failure], [Error], [Skipped]], kinds
assert (suite.tests, suite.failures, suite.errors, suite.skipped) == (6, 2, 1, 1)
assert suite.name.endswith("fischer.xta with N=2 WAIT=1"), suite.name
assert len({case.name for case in cases}) == 6
assert cases[0].name.startswith('REQ-1 <b>&"]]> ') and "é" in cases[0].name, cases[0].name
assert "P(2): waiting -> critical" in cases[0].result[0].text, cases[0].result[0].text
assert cases[3].result[0].message == "turn <= 2; expected <= 1", cases[3].result[0].message
print("junitparser reads the report")
