"""A recording's samples and beats."""
