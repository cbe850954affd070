"""Life tables and improvement scales, read as their publishers lay them out."""
