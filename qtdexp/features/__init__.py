"""Linear features: each choice is a function from an MRP to a matrix, with a row for each state."""
