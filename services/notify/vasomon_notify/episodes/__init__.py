"""Turns the rules' verdicts into one alert for each episode."""
