"""The API for patients and doctors."""
