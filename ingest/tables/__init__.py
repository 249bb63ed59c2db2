"""Reads and evaluates tables of known powers, from spreadsheets, text files and exhibits."""
