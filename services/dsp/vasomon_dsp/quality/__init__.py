"""Decides which beats of a channel to trust, and names the channel's fault when too few can be trusted."""
