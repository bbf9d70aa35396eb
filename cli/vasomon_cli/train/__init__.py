"""`vasomon train`: fits a model to a site's own data."""
