"""What every method takes and gives: options in, an ensemble of growth functions out."""
