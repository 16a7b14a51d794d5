"""What a user can ask for, and the sizes that follow. It imports no torch, so that --help answers at once."""
