"""Puts together the findings of one window or reading, from the `outcomes` of each subject."""
