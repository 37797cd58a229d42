"""From overrides to the checked description of each job. Nothing else composes with Hydra."""
