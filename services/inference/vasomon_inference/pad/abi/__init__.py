"""The ankle-brachial index of each leg, and its change over time."""
