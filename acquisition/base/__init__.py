"""What all of acquisition stands on: settings, the user's folder, locks and logs."""
