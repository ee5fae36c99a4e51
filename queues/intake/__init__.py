"""Takes a deposit in: `uploads` receives its payload, `folders` packs one, `runner` makes a batch's jobs."""
