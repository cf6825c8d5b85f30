"""Derives both bounds from an instance and a certificate. docs/certificates.md says why they hold.

It works from the instance's own numbers, and shares no mathematics with the rest of hpcdro.
"""
