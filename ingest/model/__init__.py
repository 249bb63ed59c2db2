"""The plan, the bench and the readings: one typed model of each, in memory and in the record.

The annotations of a field say what a record may hold in it. They are checked when a record is read,
and reject only what cannot be computed with. What users type is checked in `ingest.config`, and
those checks never run on a record, so that a stricter check cannot lock old evidence out.

A field may be added if it has a default and an older release may ignore it. Any other change is a
new record format.
"""
