"""The health of the installation, for admins."""
