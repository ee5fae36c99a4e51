"""What the apps' console pages and API routes share, and logging in."""
