"""How the suite tells the nodes to misbehave: files in a folder that they all see. No product code knows of them."""

import contextlib
import json
import os
from pathlib import Path

VARIABLE = "FAULT_ORDERS"


class Orders:
    def __init__(self, folder):
        self.folder = Path(folder)

    def give(self, name, **details):
        (self.folder / f"{name}.report").unlink(missing_ok=True)
        self._write(name, details)

    def withdraw(self, name):
        (self.folder / name).unlink(missing_ok=True)

    def read(self, name):
        """None unless the order stands."""
        with contextlib.suppress(FileNotFoundError):
            return json.loads((self.folder / name).read_text())

    def take(self, name):
        """True for one process only."""
        try:
            (self.folder / name).unlink()
        except FileNotFoundError:
            return False
        return True

    def report(self, name, **details):
        self._write(f"{name}.report", details | {"pid": os.getpid()})

    def reported(self, name):
        """None until a node has carried the order out."""
        return self.read(f"{name}.report")

    def _write(self, name, details):
        draft = self.folder / f"draft-{os.getpid()}-{name}"
        draft.write_text(json.dumps(details))
        draft.replace(self.folder / name)
