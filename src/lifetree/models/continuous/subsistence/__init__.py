"""A collective fund whose members have subsistence levels."""
