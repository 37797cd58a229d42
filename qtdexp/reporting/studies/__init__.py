"""What our own studies have beyond any study's table and figure. conf/experiment/ defines them."""
