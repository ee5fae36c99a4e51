"""What a harvest can read, each as a subclass of `engine.producer.Producer`: `remote`, `derived` and `undo`."""
