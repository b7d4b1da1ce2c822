"""What queries and writes return, and how it is written as text."""
