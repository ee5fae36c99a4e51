"""The processes behind the commands: the private Redis, workers, beat and the web server."""
