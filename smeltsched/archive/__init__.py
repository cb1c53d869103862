"""Plans at rest: the plan folder, and the archive of every period on a folder or on S3."""
