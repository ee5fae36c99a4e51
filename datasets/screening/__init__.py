"""Knows a withheld record when it arrives under another identifier.

`lineage` follows a derived record to the records that it was made from, `fingerprints` notes what a withheld record
can be known by, and `arrivals` compares the records that are about to be stored.
"""
