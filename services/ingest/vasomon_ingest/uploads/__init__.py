"""Files that people upload.

The server receives a file into a scratch folder. A child process, the reader, cuts it into recordings.
The server then stores all of them in one transaction.
"""
