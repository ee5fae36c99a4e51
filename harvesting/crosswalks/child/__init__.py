"""The process that runs stylesheets and schemas. It imports nothing else of the project, and cannot once confined."""
