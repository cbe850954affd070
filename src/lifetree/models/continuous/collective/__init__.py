"""A collective fund under fixed or flexible guarantees."""
