"""What the apps' APIs share. Only the URLs load these modules."""
