"""What the apps share. Nothing here imports an app."""
