"""Write the pip lock and the conda environments from versions.toml. Needs no network.

The dependencies between packages are read from the installed ones, so run it in .venv.
"""

import argparse
import platform
import sys
import tomllib
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

HEADER = "# Written by envs/generate.py from envs/versions.toml. Do not edit.\n"
LINUX = {
    "sys_platform": "linux",
    "platform_system": "Linux",
    "os_name": "posix",
    "platform_machine": "x86_64",
}


def closure(roots: Iterable[str]) -> dict[str, list[Requirement]]:
    """Return every package that the roots need on Linux, with the requirements that name it."""
    needs: dict[str, list[Requirement]] = {}
    waiting = [Requirement(root) for root in roots]
    while waiting:
        requirement = waiting.pop()
        earlier = needs.setdefault(canonicalize_name(requirement.name), [])
        if requirement in earlier:
            continue
        earlier.append(requirement)
        for further in map(Requirement, metadata.requires(requirement.name) or []):
            extras = ["", *requirement.extras]
            if not further.marker or any(further.marker.evaluate(LINUX | {"extra": e}) for e in extras):
                waiting.append(further)
    return dict(sorted(needs.items()))


def faults_of(needs: dict[str, list[Requirement]], versions: dict[str, str]) -> list[str]:
    faults = [f"{name} is pinned, but nothing needs it" for name in versions if name not in needs]
    for name, requirements in needs.items():
        if (pin := versions.get(name)) != metadata.version(name):
            faults.append(f"{name} is installed as {metadata.version(name)}, but its pin is {pin}")
        else:
            unmet = [each for each in requirements if not each.specifier.contains(pin, prereleases=True)]
            faults += [f"{name}=={pin} does not satisfy {each}" for each in unmet]
    return faults


def files_of(source: dict, library: list[str]) -> dict[str, str]:
    versions = source["versions"]
    files = {"requirements.txt": HEADER + "".join(f"{name}=={pin}\n" for name, pin in versions.items())}
    for environment, roots in source["environments"].items():
        files[f"{environment}.yaml"] = (
            f"{HEADER}channels:\n  - conda-forge\n  - nodefaults\ndependencies:\n"
            f"  - python={source['python']}\n  - pip={source['pip']}\n  - pip:\n"
        ) + "".join(f"      - {name}=={versions[name]}\n" for name in closure(library + roots))
    return files


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="write nothing, and fail if a file would change")
    mode.add_argument("--update", action="store_true", help="first set the pins to the installed versions")
    arguments = parser.parse_args()

    folder = Path(__file__).parent
    project = tomllib.loads((folder.parent / "pyproject.toml").read_text("utf-8"))["project"]
    library = project["dependencies"]
    needs = closure(library + [root for extra in project["optional-dependencies"].values() for root in extra])
    text = (folder / "versions.toml").read_text("utf-8")
    if arguments.update:
        pins = "".join(f'{name} = "{metadata.version(name)}"\n' for name in needs)
        text = f"{text.partition('[versions]')[0]}[versions]\n{pins}"
        (folder / "versions.toml").write_text(text, "utf-8")
    source = tomllib.loads(text)

    faults = faults_of(needs, source["versions"])
    if platform.python_version_tuple()[:2] != tuple(source["python"].split(".")[:2]):
        faults.append(f"this is Python {platform.python_version()}, but the pins are for {source['python']}")
    for name, content in {} if faults else files_of(source, library).items():
        path = folder / name
        if not arguments.check:
            path.write_text(content, "utf-8")
        elif not path.exists() or path.read_text("utf-8") != content:
            faults.append(f"envs/{name} differs from envs/versions.toml; run envs/generate.py")
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
