"""Celery's pool of processes."""

import multiprocessing
import tempfile


def use_system_temp_folder() -> None:
    """The pool needs a folder for files that it unlinks at once. One of its own would outlive a killed worker."""
    multiprocessing.current_process()._config["tempdir"] = tempfile.gettempdir()  # type: ignore[attr-defined]
