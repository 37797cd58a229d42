"""Statistics on stored results. Nothing here simulates or draws."""
