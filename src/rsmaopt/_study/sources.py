"""Digests of source code, by which Snakemake reruns a job when the code behind it changes."""

import ast
import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_BY_FILE = ("_model", "_study", "_report")  # other subpackages count whole: they may import lazily


def digest(*modules: str, package: Path = PACKAGE) -> str:
    """Hash the modules, and all of this package that they import, directly or not."""
    seen: set[Path] = set()
    for module in modules:
        if not _files(module, package):
            raise ValueError(f"{module} is not a module of rsmaopt")
    waiting = [file for module in modules for file in _files(module, package)]
    while waiting:
        if (file := waiting.pop()) not in seen:
            seen.add(file)
            waiting += [other for module in _imports(file.read_bytes()) for other in _files(module, package)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(seen))).hexdigest()[:16]


@cache
def _files(module: str, package: Path) -> list[Path]:
    root, *parts = module.split(".")
    if root != "rsmaopt" or not parts:
        return []
    if (package / parts[0]).is_dir() and parts[0] not in _BY_FILE:
        return list((package / parts[0]).rglob("*.py"))
    file = package.joinpath(*parts).with_suffix(".py")
    return [file] if file.exists() else []


@cache
def _imports(source: bytes) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names
