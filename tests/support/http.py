"""A server on loopback that answers with a function."""

from harvestsite.demo.server import Reply, Request, Server

__all__ = ["Reply", "Request", "Scripted", "Server"]


class Scripted(Server):
    def __init__(self, answer):
        super().__init__()
        self.answer = answer
