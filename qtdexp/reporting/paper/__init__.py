"""All that is special to Rowland et al. (2023): its environments, its figures and its claims."""
