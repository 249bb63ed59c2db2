"""The capture record, capture.jsonl: its lines and their hash chain, its reader and writer."""
