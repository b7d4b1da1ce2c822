"""Step 4: from a layout to `Facts`, row by row. It guesses nothing, and only rows can be at fault."""
