"""What a run means: what to recommend, how sure that is, who loses, and what to warn of."""
