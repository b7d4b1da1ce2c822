"""Reviews and replacements, run on the market as it stood on a date."""
