"""Bundles every plugin into the root wheel, each as a distribution of its own.

The plugins' wheels are unpacked into one folder, which a ``.pth`` file appends to ``sys.path``.
So pip can uninstall one alone, and a copy that is installed by itself is found first.
"""

import tempfile
import zipfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.builders.wheel import WheelBuilder

FOLDER = "cprframe-bundled"


class BundlePlugins(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory()
        scratch = Path(self._scratch.name)
        plugins = sorted(path.parent for path in Path(self.root).glob("plugins/*/pyproject.toml"))
        for plugin in plugins:
            for wheel in WheelBuilder(str(plugin)).build(
                directory=str(scratch), versions=[version]
            ):
                with zipfile.ZipFile(wheel) as archive:
                    archive.extractall(scratch / FOLDER)
        # Python reads no .pth file inside the folder, so an editable install lists the sources.
        paths = [FOLDER, *map(str, plugins if version == "editable" else ())]
        (scratch / f"{FOLDER}.pth").write_text("\n".join(paths) + "\n", encoding="utf-8")
        included = {str(scratch / name): name for name in (FOLDER, f"{FOLDER}.pth")}
        build_data["force_include_editable" if version == "editable" else "force_include"].update(
            included
        )

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
