"""Write the pip lock and the conda environments from versions.toml. Needs no network.

The dependencies between packages are read from the installed ones, so run it in .venv.
"""

import argparse
import platform
import sys
import tomllib
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

HEADER = "# Written by envs/generate.py from envs/versions.toml. Do not edit.\n"
# What the markers of dependencies ask, on each supported platform. envs/wheels.py checks the wheels.
PLATFORMS = {
    "Linux on x86-64": {"sys_platform": "linux", "platform_system": "Linux", "platform_machine": "x86_64"},
    "Linux on ARM": {"sys_platform": "linux", "platform_system": "Linux", "platform_machine": "aarch64"},
    "macOS on ARM": {"sys_platform": "darwin", "platform_system": "Darwin", "platform_machine": "arm64"},
}
Needs = dict[str, list[Requirement]]  # each package, with the requirements that name it


@cache
def installed(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def closure(roots: Iterable[str], system: dict[str, str]) -> Needs:
    """Return every package that the roots need there. One that only other platforms need ends the search."""
    needs: Needs = {}
    waiting = [Requirement(root) for root in roots]
    while waiting:
        requirement = waiting.pop()
        earlier = needs.setdefault(canonicalize_name(requirement.name), [])
        if requirement in earlier:
            continue
        earlier.append(requirement)
        for further in requirements_of(requirement.name):
            extras = ["", *requirement.extras]
            if not further.marker or any(further.marker.evaluate(system | {"extra": e}) for e in extras):
                waiting.append(further)
    return needs


@cache
def requirements_of(name: str) -> list[Requirement]:
    return [Requirement(line) for line in (installed(name) and metadata.requires(name)) or []]


def everywhere(roots: list[str]) -> Needs:
    needs: Needs = {}
    for system in PLATFORMS.values():
        for name, requirements in closure(roots, system).items():
            needs.setdefault(name, []).extend(requirements)
    return dict(sorted(needs.items()))


def pinned(roots: list[str], versions: dict[str, str]) -> list[str]:
    """Return the lines of a lock, with a marker on each package that not every platform needs."""
    closures = [(system, closure(roots, system)) for system in PLATFORMS.values()]
    lines = []
    for name in everywhere(roots):
        systems = [system for system, needs in closures if name in needs]
        terms = []
        for system in systems:
            term = f"sys_platform == '{system['sys_platform']}'"
            if any(
                s not in systems for s in PLATFORMS.values() if s["sys_platform"] == system["sys_platform"]
            ):
                term += f" and platform_machine == '{system['platform_machine']}'"
            terms.append(term)
        marker = "" if len(systems) == len(PLATFORMS) else f"; {' or '.join(dict.fromkeys(terms))}"
        lines.append(f"{name}=={versions[name]}{marker}")
    return lines


def faults_of(roots: list[str], versions: dict[str, str]) -> list[str]:
    needs, here = everywhere(roots), closure(roots, {})
    faults = [f"{name} is pinned, but nothing needs it" for name in versions if name not in needs]
    for name, requirements in needs.items():
        if (pin := versions.get(name)) is None:
            faults.append(f"{name} has no pin in envs/versions.toml")
        elif name in here and pin != installed(name):
            faults.append(f"{name} is installed as {installed(name)}, but its pin is {pin}")
        else:
            unmet = {str(each) for each in requirements if not each.specifier.contains(pin, prereleases=True)}
            faults += [f"{name}=={pin} does not satisfy {each}" for each in sorted(unmet)]
    return faults


def files_of(source: dict, library: list[str], everything: list[str]) -> dict[str, str]:
    versions = source["versions"]
    files = {"requirements.txt": HEADER + "".join(f"{line}\n" for line in pinned(everything, versions))}
    for environment, roots in source["environments"].items():
        files[f"{environment}.yaml"] = (
            f"{HEADER}channels:\n  - conda-forge\n  - nodefaults\ndependencies:\n"
            f"  - python={source['python']}\n  - pip={source['pip']}\n  - pip:\n"
        ) + "".join(f"      - {line}\n" for line in pinned(library + roots, versions))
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
    everything = library + [root for extra in project["optional-dependencies"].values() for root in extra]
    text = (folder / "versions.toml").read_text("utf-8")
    if arguments.update:
        before = tomllib.loads(text)["versions"]
        versions = {name: installed(name) or before.get(name) for name in everywhere(everything)}
        pins = "".join(f'{name} = "{version}"\n' for name, version in versions.items() if version)
        text = f"{text.partition('[versions]')[0]}[versions]\n{pins}"
        (folder / "versions.toml").write_text(text, "utf-8")
    source = tomllib.loads(text)

    faults = faults_of(everything, source["versions"])
    if platform.python_version_tuple()[:2] != tuple(source["python"].split(".")[:2]):
        faults.append(f"this is Python {platform.python_version()}, but the pins are for {source['python']}")
    for name, content in {} if faults else files_of(source, library, everything).items():
        path = folder / name
        if not arguments.check:
            path.write_text(content, "utf-8")
        elif not path.exists() or path.read_text("utf-8") != content:
            faults.append(f"envs/{name} differs from envs/versions.toml; run envs/generate.py")
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
