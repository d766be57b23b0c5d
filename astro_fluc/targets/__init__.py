"""Names and places on the sky, as users list them: what to download, and known lenses."""
