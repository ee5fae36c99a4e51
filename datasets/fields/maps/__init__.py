"""The built-in maps. `choice.values` picks one by a record's root."""
