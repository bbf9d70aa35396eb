"""What a signed-in person can see and change of their own account."""
