"""Life tables, laws of mortality, the longevity shock and survivors in a pool."""
