"""Tontines whose members differ in age, sex and stake."""
