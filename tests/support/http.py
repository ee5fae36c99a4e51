"""A server on loopback that answers with a function."""

from harvestsite.demo.server import Reply, Server

__all__ = ["Reply", "Scripted", "Server"]


class Scripted(Server):
    def __init__(self, answer):
        super().__init__()
        self.answer = answer
