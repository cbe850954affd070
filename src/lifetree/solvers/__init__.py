"""HiGHS access, scaling, cutting planes and decomposition."""
