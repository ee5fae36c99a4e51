"""A dataset's report: `flow` counts, `contents` reads the records, `rules` groups the failures, `page` shows it all."""
