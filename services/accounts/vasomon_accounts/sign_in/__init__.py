"""Passwords, second factors, invitations and the tokens that a sign-in gives."""
