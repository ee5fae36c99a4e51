"""What a person looks at after a harvest: its changes, problems, error files, reports and previews."""
