"""The paper's Section 4, computed: fixed points, their bias, its bounds, and update variance."""
