"""Install reshuffle into the Python that runs this, with what a photo needs and only the other parts that you name."""

import argparse
import os
import re
import runpy
import subprocess
import sys
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

try:
    import tomllib
except ImportError:
    sys.exit(f"reshuffle needs Python 3.11 or later, and this is {sys.version.split()[0]}; run this with a newer one")

ROOT = Path(__file__).resolve().parent
PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
EXTRAS = PYPROJECT["project"]["optional-dependencies"]
FACTS = runpy.run_path(str(ROOT / "data/installs.py"))  # the package cannot be imported yet


def name_of(requirement: str) -> str:
    return re.split(r"[^\w-]", requirement)[0]


def requirements(parts: Iterable[str], cpu: bool) -> list[str]:
    parts = set(parts)
    trains = not parts.isdisjoint({"train", "dev"})
    found = [x for x in PYPROJECT["project"]["dependencies"] if trains or name_of(x) not in FACTS["TRAINING"]]
    if cpu:
        faiss = next(x for x in found if name_of(x) == "faiss-cpu").partition(";")[0]
        found = [*(x for x in found if not x.startswith("faiss")), f"{faiss}; sys_platform != 'darwin'"]
    waiting = [each for part in sorted(parts - {"train"}) for each in EXTRAS[part]]
    for each in waiting:
        if inner := re.fullmatch(r"reshuffle\[(.*)\]", each):
            waiting += [x for part in inner[1].split(",") for x in EXTRAS[part]]
        else:
            found.append(each)
    return found


def pip_install(*arguments: str) -> None:
    if code := subprocess.call([sys.executable, "-m", "pip", "install", "--quiet", *arguments], cwd=ROOT):
        sys.exit(code)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of train, {', '.join(EXTRAS)}")
    parser.add_argument("--cpu", action="store_true", help="leave out CUDA, which is most of the size on Linux")
    parser.add_argument("--pinned", action="store_true", help="take the tested versions, from constraints.txt")
    parser.add_argument("--editable", action="store_true", help="link to this folder's files")
    arguments = parser.parse_args()
    for part in set(arguments.parts) - {"train", *EXTRAS}:
        parser.error(f"there is no part '{part}'; choose from train, {', '.join(EXTRAS)}")

    wanted = requirements(arguments.parts, arguments.cpu)
    pins = ["--constraint", "constraints.txt"] if arguments.pinned else []
    if arguments.cpu and sys.platform == "linux":  # elsewhere, the usual torch has no CUDA
        index = os.environ.get("TORCH_CPU_INDEX", FACTS["TORCH_BUILDS"] + "cpu")
        pip_install("--no-deps", "--index-url", index, *pins, *(x for x in wanted if x.startswith("torch")))
        if not version("torch").endswith("+cpu"):
            sys.exit(f"torch {version('torch')} is no CPU build; use a new environment that can reach {index}")
        wanted.append(f"torch=={version('torch')}")
    pip_install(*pins, *wanted, *PYPROJECT["build-system"]["requires"])
    # A strict editable install links each file into one package, which editors and mypy can follow.
    linked = ["--config-settings", "editable_mode=strict", "--editable"] if arguments.editable else []
    pip_install("--no-deps", "--no-build-isolation", *linked, ".")


if __name__ == "__main__":
    main()
