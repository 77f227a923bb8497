"""Compiles the default solver as the wheel is built, so that a first `solve` need not. MLLS_COMPILE=0 skips that."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Solving from Python imports none of these, and they are the slowest to install.
NOT_NEEDED = ("jinja2", "matplotlib", "openpyxl", "pandas", "pyarrow", "ray", "rich")
COMPILE = """
import pathlib, sys
from mlls_dist.api.compiling import compile_ahead
list(compile_ahead(["auto", "sww", "lfl"], pathlib.Path(sys.argv[1])))
"""


class MachineCode(BuildHookInterface):
    @property
    def is_wanted(self) -> bool:
        return os.environ.get("MLLS_COMPILE") != "0"

    def dependencies(self) -> list[str]:
        return [one for one in self.metadata.core.dependencies if self.is_wanted and not one.startswith(NOT_NEEDED)]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = tempfile.TemporaryDirectory()
        if not self.is_wanted:
            return
        built = Path(self._folder.name, "built")
        if subprocess.run([sys.executable, "-c", COMPILE, built], cwd=self.root).returncode:
            self.app.display_warning("Nothing was compiled ahead, so each algorithm will be at its first use.")
            return
        for lock in built.rglob("*.lock"):
            lock.unlink()
        if version == "editable":
            shutil.rmtree(in_place := Path(self.root, "mlls_dist", "built"), ignore_errors=True)
            shutil.move(built, in_place)
        else:
            build_data["force_include"][str(built)] = "mlls_dist/built"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()
