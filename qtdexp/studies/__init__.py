"""Our own studies of the paper's open questions: each one's numbers, table and figure."""
