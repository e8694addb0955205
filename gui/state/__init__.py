"""What the window works on: the bench, the open session and the queue. No widget is here."""
