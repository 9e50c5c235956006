"""Controllers: each decides from its MAP and its observations, and knows no cabinet or broker."""
