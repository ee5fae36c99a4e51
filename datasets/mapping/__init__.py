"""Turns a record's content into flat fields. `mapper.Mapper` is the way in; each format has a module."""
