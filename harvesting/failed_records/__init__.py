"""Records that a source has but could not give: `filing` keeps them, `error_files` reports them."""
