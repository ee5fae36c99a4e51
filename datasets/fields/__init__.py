"""Turns a record's content into flat fields. `mapper.Mapper` is the way in; `maps` has a module for each format."""
