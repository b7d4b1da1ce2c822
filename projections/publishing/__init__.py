"""Read models of publishing: published levels and their errors, announcements, and index status."""
