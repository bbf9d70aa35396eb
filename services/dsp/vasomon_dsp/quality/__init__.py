"""Which beats of a channel to believe, and what to tell the patient when too few can be."""
