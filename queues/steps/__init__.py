"""A job's steps, a module each. `runner` claims the job, runs the step that its state names, and commits it."""
