"""Takes a deposit in: `uploads` receives its payload, `runner` makes a batch's jobs."""
