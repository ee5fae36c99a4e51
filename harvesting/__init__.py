"""Sources, harvests and their pages: recovery, retry mode and schedules."""
