"""What a dataset's records were before, and how they changed. It goes by change numbers, and knows no harvests."""
