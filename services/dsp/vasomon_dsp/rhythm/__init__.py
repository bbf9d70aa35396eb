"""Rhythm events, from every channel at once and across the seams between windows."""
