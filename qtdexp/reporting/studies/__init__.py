"""Extra tables and figures for the built-in studies, which conf/experiment/ defines."""
