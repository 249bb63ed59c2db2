"""Making capture records: from an analyzer, or from traces that were saved at one."""
