"""Reading what others supply: `http`, `xml`, `archives`, compressed streams, text and file names."""
