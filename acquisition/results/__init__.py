"""What is made of sessions and files: outcomes, batches and publications."""
