"""Keying the radio under test."""
