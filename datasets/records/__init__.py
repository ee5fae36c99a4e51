"""A record as it arrives and as it is kept: packing, keys, datestamps, and the statements that write its row."""
