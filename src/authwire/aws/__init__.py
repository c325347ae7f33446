"""The clients of AWS's services: the queue, and KMS for sealing and signing."""
