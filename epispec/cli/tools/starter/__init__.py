"""A first spec for one or two data files. What they do not settle is left blank, never guessed."""
