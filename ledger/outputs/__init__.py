"""What goes out: the evening's files, bundles, reports and the SQL export."""
