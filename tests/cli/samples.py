"""Runs the samples of a page of the manual."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from support import BIN, ROOT


def run_samples(page, examples):
    """Shell and Python are run, after the data files above them are written under the names that
    their fences give. A sample in another language is a piece of a file that the tests build."""
    shutil.copytree(examples, "examples")
    built = [
        path.read_text()
        for folder in (examples, ROOT / "tests" / "install" / "consumer")
        for path in folder.iterdir()
        if path.is_file()
    ]
    environment = os.environ | {
        "PYTHONPATH": str(ROOT / "build" / "python"),
        "MPLBACKEND": "Agg",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    for language, name, text in re.findall(
        r"^```(\w*) ?(\S*)\n(.*?)^```", page.read_text(), re.S | re.M
    ):
        if name:
            Path(name).write_text(text)
        elif language == "python":
            subprocess.run([sys.executable, "-W", "error", "-c", text], env=environment, check=True)
        elif language == "sh":
            for command in re.findall(r"^\./dev ([\w-]+)", text, re.M):
                assert (
                    f"\n  {command} "
                    in subprocess.run([ROOT / "dev", "help"], capture_output=True, text=True).stdout
                )
            # Installing is tested in tests/install.
            script = re.sub(r"^(\./dev|pip|cmake) .*", "", text, flags=re.M)
            subprocess.run(
                ["bash", "-euc", script.replace("build/bin", str(BIN))], env=environment, check=True
            )
        elif language != "text":
            assert any(text in file for file in built), text
