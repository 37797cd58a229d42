"""Zero-mean noise that is added to a transition's mean reward. One law a file."""
