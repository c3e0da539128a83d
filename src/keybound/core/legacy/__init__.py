"""Certificates of formats 1 and 2. The check of a new certificate never imports this folder."""
