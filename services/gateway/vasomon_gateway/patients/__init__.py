"""The patients that someone may see."""
