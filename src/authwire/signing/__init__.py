"""What requests are signed with: secrets, key pairs and service tokens."""
