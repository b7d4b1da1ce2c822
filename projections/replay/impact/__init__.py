"""Which dates a commit can affect, and how far it moves each index's levels."""
