"""Drives Tockata through PyUPPAAL, unchanged. Usage: drive_pyuppaal.py PATH/tockata"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pyuppaal

# The wheel ships its copy of `tracer` without the permission to run.
os.chmod(pyuppaal.utap.TRACEER_FILE, 0o755)

program = Path(sys.argv[1]).resolve()
fixture = Path(__file__).resolve().parent / "fixtures" / "two-ways.xml"

with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    os.symlink(program, "verifyta")
    shutil.copy(fixture, "ways.xml")
    pyuppaal.set_verifyta_path(os.path.abspath("verifyta"))
    model = pyuppaal.UModel("ways.xml")

    trace = model.easy_verify()
    assert trace.actions == ["left"], trace.actions
    assert trace.states[-1] == ["Walker.Goal", "Guide.Idle"], trace.states
    last = trace.global_variables[-1]
    assert (last.variables_name, last.variables_value) == (["steps"], ["1"]), str(last)
    assert "t(0)-x<-2" in trace.raw, trace.raw

    assert model.load_xtr_trace("ways-1.xtr").raw == trace.raw

    patterns = [pattern.actions for pattern in model.find_all_patterns(["left", "right"])]
    assert patterns == [["left"], ["right", "left"]], patterns

    model.queries = "A[] steps < 2"
    assert model.easy_verify().actions == ["right", "left"]
    model.queries = "A[] steps < 3"
    assert model.easy_verify() is None
print("PyUPPAAL works")
