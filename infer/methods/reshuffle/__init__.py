"""Deep Feature Reshuffle. `model` is the whole method, and the other files hold the steps that it calls."""
