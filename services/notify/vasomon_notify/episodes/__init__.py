"""Turns the results of the rules into one alert for each episode."""
