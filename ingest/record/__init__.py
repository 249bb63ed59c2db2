"""The capture record, capture.jsonl: its data model and file format, its reader and writer."""
