"""The ingest service, and its client. Only the client works without the `service` extra."""
