"""Records that a source has but could not give, and the replies that failed pages. `filing` keeps them on file."""
