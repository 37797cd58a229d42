"""All that is special to Rowland et al. (2023): its problems, its figures and its claims."""
