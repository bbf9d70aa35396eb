"""What the three HTTP services share: the app, problem details, token checks, access and paging."""
