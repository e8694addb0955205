"""What the commands share: flags, inputs, output, a bench and saving."""
