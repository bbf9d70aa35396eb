"""The accounts service: sign-in, staff, patients, devices and the audit log."""
