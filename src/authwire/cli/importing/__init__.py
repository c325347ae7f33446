"""Reading a file of users, and sending it to the API. Only a batch of rows is in memory at a time."""
