"""Runs a review notebook, and saves it with its output and as HTML."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import papermill
from nbconvert import HTMLExporter
from traitlets.config import Config


def run_notebook(
    template: str, notebook: str, html: str, paths: dict[str, str], parameters: dict[str, object]
) -> None:
    """`paths` become parameters relative to the notebook, so that it runs again from where it is saved."""
    folder = Path(notebook).parent.resolve()
    relative = {name: os.path.relpath(Path(path).resolve(), folder) for name, path in paths.items()}
    with TemporaryDirectory() as sockets:
        # Kernels that start at the same time can pick the same TCP port.
        private = Config({"KernelManager": {"transport": "ipc", "ip": os.path.join(sockets, "kernel")}})
        executed = papermill.execute_notebook(
            Path(template).resolve(),
            folder / Path(notebook).name,
            parameters | relative,
            kernel_name="python3",
            cwd=folder,
            progress_bar=False,
            request_save_on_cell_execute=False,
            shutdown_kernel="immediate",
            config=private,
        )
    exporter = HTMLExporter(mathjax_url="", require_js_url="")
    page, _ = exporter.from_notebook_node(executed, {"metadata": {"name": Path(notebook).stem}})
    Path(html).write_text(page, "utf-8")
