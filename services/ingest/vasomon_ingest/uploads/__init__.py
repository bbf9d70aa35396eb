"""Files that people upload: received into a scratch folder, read by a child process, stored at once."""
