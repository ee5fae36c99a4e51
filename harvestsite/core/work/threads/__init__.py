"""Many pages in one process: `permits` shares its CPU and database connections out, and `bodies` its memory."""
