"""Records that a source has but could not give: `filing` and `remarks` keep them, `error_files` reports them."""
