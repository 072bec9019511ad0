"""Digests of source code, by which Snakemake reruns a job when the code behind it changes."""

import ast
import hashlib
import runpy
from functools import cache
from pathlib import Path

SOURCES = Path(__file__).parents[2]


@cache
def method_modules(method: str) -> tuple[str, ...]:
    """Return a method's modules from the table of methods, which is read without importing the library."""
    entry = runpy.run_path(str(SOURCES / "rsmaopt/_methods/table.py"))["METHODS"][method]
    return tuple(filter(None, (entry.module, entry.general_module)))


def digest(*modules: str, sources: Path = SOURCES) -> str:
    """Hash the modules, and all of src/ that they import, directly or not."""
    seen: set[Path] = set()
    for module in modules:
        if not _files(module, sources):
            raise ValueError(f"{module} is not a module in src/")
    waiting = [file for module in modules for file in _files(module, sources)]
    while waiting:
        if (file := waiting.pop()) not in seen:
            seen.add(file)
            waiting += [other for module in _imports(file.read_bytes()) for other in _files(module, sources)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(seen))).hexdigest()[:16]


@cache
def _files(name: str, sources: Path) -> list[Path]:
    """The files behind a module, or behind a public name. A method counts whole: it may import lazily."""
    parts = name.split(".")
    if parts[:2] == ["rsmaopt", "_methods"] and len(parts) > 2 and sources.joinpath(*parts[:3]).is_dir():
        return list(sources.joinpath(*parts[:3]).rglob("*.py"))
    if parts[:2] == ["rsmaopt", "_jit"]:
        return list(sources.glob("rsmaopt/_jit/**/*.py"))
    if parts[0] == "rsmaopt" and len(parts) == 2 and not parts[1].startswith("_"):
        public = _imports((sources / "rsmaopt/__init__.py").read_bytes())
        origins = [each.rpartition(".")[0] for each in public if each.endswith(f".{parts[1]}")]
        return [file for origin in origins for file in _files(origin, sources)]
    file = sources.joinpath(*parts).with_suffix(".py")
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
