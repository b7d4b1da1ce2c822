"""The one gate before publishing: what `close`, `publish`, `restate` and `status` all ask."""
